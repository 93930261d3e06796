import { existsSync, readFileSync } from "node:fs";

const VARIABLE = "/sys/firmware/efi/efivars/LoaderDevicePartUUID-4a67b082-0a4c-41cf-b6c7-440b29bb8c4f";
const ATTRIBUTE_BYTES = 4;

/** The UUID of the GPT partition that this boot came from, as the UKI's stub left it. Network boot leaves none. */
export function bootPartitionUuid(): string | undefined {
  if (!existsSync(VARIABLE)) return undefined;
  return readFileSync(VARIABLE).toString("utf16le", ATTRIBUTE_BYTES).replaceAll("\0", "").toLowerCase();
}
