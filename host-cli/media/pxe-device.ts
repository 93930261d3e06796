import { existsSync, renameSync, symlinkSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { warn } from "../frame/output.ts";
import { bundlePath, deviceScript, deviceScriptName, type NetworkBoot } from "./ipxe-script.ts";
import { resolveOutput, workFolderIn, writeOutput } from "./output.ts";

/** Writes one machine's script. Beside a boot.ipxe it takes effect at once, whatever its name. */
export async function writeDeviceScript(output: string, mac: string, boot: NetworkBoot): Promise<{ active: boolean }> {
  await writeOutput(output, deviceScript(mac, boot));
  const folder = dirname(output);
  if (!existsSync(join(folder, "boot.ipxe"))) return { active: false };
  const bundle = bundlePath(boot.profile, boot.version);
  if (!existsSync(join(folder, bundle))) warn(`${folder} has no ${bundle}; add it with \`pxe setup\``);
  const name = deviceScriptName(mac);
  if (resolveOutput(output, "file") !== resolveOutput(join(folder, name), "file")) {
    using work = workFolderIn(folder);
    symlinkSync(basename(output), join(work.path, name));
    renameSync(join(work.path, name), join(folder, name));
  }
  return { active: true };
}
