import { join } from "node:path";
import { InstallError } from "../../agent/errors.ts";
import type { Build } from "../../agent/formats/profile.ts";
import { parseVerity, VERITY_HEAD_BYTES } from "../../agent/formats/verity.ts";
import { toolFailure, tryRun } from "../../agent/system/run.ts";
import { note } from "../frame/output.ts";
import { readEfiProgram } from "./efi-program.ts";
import { readBytes, readRange } from "./file-streams.ts";
import type { Profile } from "./profile-folder.ts";

/** The builds of which the layout installs something. A root image or UKI that it leaves out does not matter. */
function installedBuilds({ builds, layout }: Profile): Build[] {
  const names = [...layout.slots.map(({ image }) => image?.name), ...layout.espFiles.map(({ name }) => name)];
  const installed = (name: string | undefined): string | undefined => (names.includes(name) ? name : undefined);
  return builds
    .map((build) => ({ ...build, root: installed(build.root), efi: installed(build.efi) }))
    .filter(({ root, efi }) => root !== undefined || efi !== undefined);
}

export function buildCheckTools(profile: Profile): string[] {
  return installedBuilds(profile).some(({ verity }) => verity !== undefined) ? ["veritysetup"] : [];
}

/** Fails unless each root image, its verity tree and its UKI belong together. Such a set would install and never boot. */
export async function checkBuilds(profile: Profile): Promise<void> {
  const faults = [];
  for (const build of installedBuilds(profile)) faults.push(...(await buildFaults(profile, build)));
  if (faults.length === 0) return;
  throw new InstallError("integrity", `the files in ${profile.folder} do not belong together, and would not boot`, {
    details: faults,
    hint: "take the root image, the verity tree and the UKI from one build",
  });
}

async function buildFaults({ folder, layout }: Profile, { version, root, verity, efi }: Build): Promise<string[]> {
  const wanted = efi === undefined ? undefined : (await readEfiProgram(join(folder, efi))).rootHash;
  if (verity === undefined) {
    return wanted === undefined ? [] : [`${efi} has a roothash=, and there is no gardenhouse-root_${version}.verity`];
  }
  const tree = join(folder, verity);
  const { rootHash, dataBytes } = parseVerity(await readBytes(tree, 0, VERITY_HEAD_BYTES), tree);
  const inSlot = (name: string | undefined): boolean => layout.slots.some(({ image }) => image && image.name === name);
  const faults = [];
  if (wanted !== undefined && wanted !== rootHash) {
    faults.push(`${efi} has roothash=${wanted}, and the root hash of ${verity} is ${rootHash}`);
  }
  if (wanted !== undefined && inSlot(root) && !inSlot(verity)) {
    faults.push(`${efi} has a roothash=, and ${layout.file} gives ${verity} no partition`);
  }
  if (root === undefined) return faults;
  note(`Checking ${root} against its verity tree`);
  const cause = await imageFault(join(folder, root), tree, rootHash, dataBytes);
  return cause === undefined ? faults : [...faults, `${root} does not match ${verity}: ${cause}`];
}

async function imageFault(
  image: string,
  tree: string,
  rootHash: string,
  dataBytes: number,
): Promise<string | undefined> {
  if (Bun.file(image).size < dataBytes) return `it is shorter than the ${dataBytes} bytes that the tree covers`;
  for await (const tail of readRange(image, dataBytes)) {
    if (!tail.equals(Buffer.alloc(tail.length))) return `it has data past the ${dataBytes} bytes that the tree covers`;
  }
  const argv = ["veritysetup", "verify", "--", image, tree, rootHash];
  const result = await tryRun(argv);
  if (result.status === 0) return undefined;
  if (/denied|memory/i.test(result.stderr)) throw toolFailure(argv, result);
  return result.stderr.trim().split("\n")[0];
}
