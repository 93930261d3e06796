import type { Packing } from "./bundle.ts";
import { type BundleChoice, type BundleContents, gatherBundle } from "./bundle-contents.ts";
import { requireLevel } from "./compression.ts";
import { readEfiProgram } from "./efi-program.ts";
import { cachedStemUki, stemBuildTools } from "./stem-uki.ts";

export interface BootableChoice extends BundleChoice, Packing {
  readonly stemUki?: string;
}

export interface Bootable extends BundleContents, Packing {
  readonly stemUki: string;
}

/** A checked bundle, and the stem UKI that installs it. */
export async function gatherBootable(
  choice: BootableChoice,
  medium: { served: boolean; tools: readonly string[] },
): Promise<Bootable> {
  const { compress, level, stemUki } = choice;
  requireLevel(compress, level);
  if (stemUki !== undefined) await readEfiProgram(stemUki);
  const tools = [...medium.tools, ...(stemUki === undefined ? stemBuildTools() : [])];
  const contents = await gatherBundle(choice, { served: medium.served, tools: () => tools });
  return { ...contents, compress, level, stemUki: stemUki ?? (await cachedStemUki()) };
}
