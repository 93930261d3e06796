import { existsSync } from "node:fs";
import { join } from "node:path";
import { InstallError } from "../../agent/errors.ts";
import { type Layout, parseLayout } from "../../agent/formats/layout.ts";
import { defaultLayout } from "../../agent/formats/layout-default.ts";
import { type ResolvedLayout, resolveLayout } from "../../agent/formats/layout-resolve.ts";
import { type Build, containedName, FILES, findBuilds } from "../../agent/formats/profile.ts";
import { fileSize, namesIn, readInput } from "./input-file.ts";

export interface ProfileChoice {
  readonly profilesDir?: string;
  readonly targetProfile: string;
  readonly targetVersion?: string;
  readonly layout?: string;
}

/** A profile folder, with its layout resolved for the chosen version. */
export interface Profile {
  readonly name: string;
  readonly folder: string;
  readonly sizes: ReadonlyMap<string, number>;
  readonly builds: readonly Build[];
  readonly layoutText: Buffer;
  readonly layout: ResolvedLayout;
}

export async function readProfile(choice: ProfileChoice): Promise<Profile> {
  const folder = findFolder(choice);
  const listed = sizesOf(folder, namesIn(folder));
  const builds = findBuilds(listed.keys(), choice.targetVersion);
  if (builds.length === 0) {
    throw new InstallError("usage", `${folder} has no build: no file is named like gardenhouse-root_<version>.img`);
  }
  const layoutFile = choice.layout ?? (listed.has(FILES.layout) ? join(folder, FILES.layout) : undefined);
  const layoutText =
    layoutFile === undefined ? Buffer.from(defaultLayout(listed, choice.targetVersion)) : await readInput(layoutFile);
  const written = parseLayout(layoutText, layoutFile ?? "the default layout");
  const sizes = new Map([...listed, ...sizesOf(folder, namedFiles(written))]);
  const layout = resolveLayout(written, sizes, choice.targetVersion);
  requirePlainNames(layout, folder);
  return { name: choice.targetProfile, folder, sizes, builds, layoutText, layout };
}

/** That profiles lie in `./profiles` is our guess at Florist's habit. */
function findFolder({ profilesDir, targetProfile }: ProfileChoice): string {
  const parent = profilesDir ?? (process.env.GARDENHOUSE_PROFILES_DIR || "profiles");
  const folder = join(parent, targetProfile);
  if (existsSync(folder)) return folder;
  const others = existsSync(parent) ? namesIn(parent).filter((name) => existsSync(`${parent}/${name}/`)) : [];
  throw new InstallError("usage", `there is no profile ${targetProfile} in ${parent}`, {
    hint:
      others.length > 0
        ? `the profiles are: ${others.join(", ")}`
        : "name the folder that holds the profiles with --profiles-dir or GARDENHOUSE_PROFILES_DIR",
  });
}

function sizesOf(folder: string, names: readonly string[]): Map<string, number> {
  const sizes = new Map<string, number>();
  for (const name of names) {
    const sizeBytes = fileSize(join(folder, name));
    if (sizeBytes !== undefined) sizes.set(name, sizeBytes);
  }
  return sizes;
}

/** These may lie in subfolders. */
function namedFiles({ parts, espMaps }: Layout): string[] {
  const refs = [...parts.map(({ image }) => image), ...espMaps.map(({ source }) => source)];
  return refs.flatMap((ref) => (typeof ref === "object" && ref.kind === "file" ? [ref.name] : []));
}

function requirePlainNames({ bundleFiles, version }: ResolvedLayout, folder: string): void {
  const reserved: readonly string[] = Object.values(FILES).filter((name) => name !== FILES.loader);
  const faults = bundleFiles.flatMap((name) => {
    if (reserved.includes(name.split("/")[0] ?? "")) return [`${name}: a bundle has its own use for this name`];
    const listable = containedName(name) === name && name === name.trim() && !name.startsWith("*");
    return listable ? [] : [`${name}: a manifest cannot list this name`];
  });
  if (version.startsWith(".")) faults.push(`${version}: a version cannot start with a dot`);
  if (faults.length > 0) throw new InstallError("usage", `rename these in ${folder}`, { details: faults });
}
