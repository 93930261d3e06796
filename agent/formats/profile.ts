import { InstallError } from "../errors.ts";
import { compareVersions } from "./versions.ts";

/** The fixed names in a profile folder and in a bundle. */
export const FILES = {
  layout: "disk_layout.cfg",
  loader: "rootloaderx64.efi",
  manifest: "manifest",
  signature: "manifest.minisig",
  index: "chunk_index",
  presets: "preset_values",
  machinePresets: "presets",
  script: "firstboot-script",
} as const;

export const MEDIUM_LABEL = "STEMINST";
export const CONFIG_LABEL = "STEMCFG";
export const COMPRESSED_SUFFIX = ".zst";
export const FALLBACK_LOADER_PATH = "/EFI/BOOT/BOOTX64.EFI";

export type BuildPart = "root" | "verity" | "efi";

/** One version of a profile, with the names of those of its files that are there. */
export type Build = { readonly version: string } & { readonly [part in BuildPart]?: string };

const PART_NAMES: readonly (readonly [BuildPart, RegExp])[] = [
  ["root", /^gardenhouse-root_([^/]+)\.img$/],
  ["verity", /^gardenhouse-root_([^/]+)\.verity$/],
  ["efi", /^gardenhouse-efi_([^/]+)\.efi$/],
];

/** The builds among some file names, newest first, starting from `latestVersion` where that is given. */
export function findBuilds(names: Iterable<string>, latestVersion?: string): Build[] {
  const byVersion = new Map<string, Build>();
  for (const name of names) {
    for (const [part, pattern] of PART_NAMES) {
      const version = pattern.exec(name)?.[1];
      if (version !== undefined) byVersion.set(version, { ...byVersion.get(version), version, [part]: name });
    }
  }
  const builds = [...byVersion.values()].sort(
    (a, b) => compareVersions(b.version, a.version) || (a.version < b.version ? 1 : -1),
  );
  if (latestVersion === undefined) return builds;
  const start = builds.findIndex(({ version }) => version === latestVersion);
  if (start >= 0) return builds.slice(start);
  throw new InstallError("usage", `there is no version ${latestVersion}`, {
    hint: `the versions are: ${builds.map(({ version }) => version).join(", ") || "none"}`,
  });
}

/** The name in its plain form, or undefined if it could lead out of its folder. */
export function containedName(name: string): string | undefined {
  const parts = name.split("/").filter((part) => part !== "." && part !== "");
  const escapes = name.startsWith("/") || parts.includes("..") || /[\\\p{Cc}]/u.test(name);
  return escapes || parts.length === 0 ? undefined : parts.join("/");
}
