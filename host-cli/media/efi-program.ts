import { GIB } from "../../agent/formats/size.ts";
import { ukiRootHash } from "../../agent/formats/uki.ts";
import { warn } from "../frame/output.ts";
import { readInput } from "./input-file.ts";

/** Reads a UKI or a boot loader. One that is cut short is an error, and another kind of file draws a warning. */
export async function readEfiProgram(path: string): Promise<{ rootHash: string | undefined }> {
  const bytes = await readInput(path, 4 * GIB);
  const header = bytes.length < 64 ? 0 : bytes.readUInt32LE(60);
  if (bytes.toString("latin1", header, header + 4) === "PE\0\0") return { rootHash: ukiRootHash(bytes, path) };
  warn(`${path} is not an EFI program, so firmware will not start it`);
  return { rootHash: undefined };
}
