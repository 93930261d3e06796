import { resolve } from "node:path";
import { tryRun } from "../system/run.ts";
import { MTOOLS_ENV } from "./make-fat.ts";

/** Reads a file from a FAT volume without mounting it. Undefined where it is absent, unreadable or over the limit. */
export async function readEspFile(
  devicePath: string,
  offsetBytes: number,
  path: string,
  limitBytes: number,
): Promise<Buffer | undefined> {
  const argv = ["mcopy", "-n", "-i", `${resolve(devicePath)}@@${offsetBytes}`, `::${path}`, "-"];
  const { status, stdout } = await tryRun(argv, { env: MTOOLS_ENV, outputLimitBytes: limitBytes + 1 });
  return status === 0 && stdout.length <= limitBytes ? stdout : undefined;
}
