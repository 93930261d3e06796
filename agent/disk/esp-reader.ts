import { symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { scratchFolder } from "../system/cleanup.ts";
import { tryRun } from "../system/run.ts";
import { IMAGE } from "./filesystem-spec.ts";
import { scratchParent } from "./filesystems.ts";
import { MTOOLS_ENV } from "./make-fat.ts";

/** Reads a file from a FAT volume without mounting it. Undefined where it is absent, unreadable or over the limit. */
export async function readEspFile(
  devicePath: string,
  offsetBytes: number,
  path: string,
  limitBytes: number,
): Promise<Buffer | undefined> {
  // mtools would take an @@ in the path for the start of the offset.
  using work = scratchFolder(scratchParent());
  symlinkSync(resolve(devicePath), join(work.path, IMAGE));
  const argv = ["mcopy", "-n", "-i", `${IMAGE}@@${offsetBytes}`, `::${path}`, "-"];
  const { status, stdout } = await tryRun(argv, { cwd: work.path, env: MTOOLS_ENV, outputLimitBytes: limitBytes + 1 });
  return status === 0 && stdout.length <= limitBytes ? stdout : undefined;
}
