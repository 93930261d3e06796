import { chmodSync, existsSync, lstatSync, mkdirSync, readlinkSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { InstallError } from "../../agent/errors.ts";
import { whatIsAt } from "./input-file.ts";
import { readAssets } from "./stem-assets.ts";

const LIBRARY = "/usr/lib/firstboot";
const SERVICES = "/etc/init.d";
const RUNLEVEL = "/etc/runlevels/default";
const FOLDERS = [
  { from: "firstboot/sbin", to: "/usr/sbin", mode: 0o755 },
  { from: "firstboot/lib", to: LIBRARY, mode: 0o644 },
  { from: "firstboot/init.d", to: SERVICES, mode: 0o755 },
] as const;
const MOST_LINKS = 40;

/** Adds firstboot and its OpenRC services to an OS tree, and gives the paths as that OS will see them. */
export function installFirstboot(root: string): string[] {
  if (!whatIsAt(root)?.isDirectory()) {
    throw new InstallError("usage", `${root} is not a folder`, { hint: "--root is the top of the OS tree" });
  }
  // A step left by an earlier version would still be run.
  rmSync(placeInTree(root, LIBRARY), { recursive: true, force: true });
  const installed: string[] = [];
  for (const { from, to, mode } of FOLDERS) {
    for (const { path, bytes } of readAssets(from)) {
      const file = clearedPlace(root, join(to, path));
      writeFileSync(file, bytes);
      chmodSync(file, mode);
      installed.push(join(to, path));
      if (to !== SERVICES) continue;
      symlinkSync(join(SERVICES, path), clearedPlace(root, join(RUNLEVEL, path)));
      installed.push(join(RUNLEVEL, path));
    }
  }
  return installed;
}

export function hasOpenRc(root: string): boolean {
  return ["/sbin/openrc-run", "/usr/bin/openrc-run"].some((path) => existsSync(placeInTree(root, path)));
}

function clearedPlace(root: string, path: string): string {
  const folder = placeInTree(root, dirname(path));
  makeFolder(folder);
  const place = join(folder, path.slice(dirname(path).length));
  rmSync(place, { force: true });
  return place;
}

/** The builder's umask must not end up in the image. */
function makeFolder(folder: string): void {
  if (existsSync(folder)) return;
  makeFolder(dirname(folder));
  mkdirSync(folder);
  chmodSync(folder, 0o755);
}

/** Follows links as the OS in the tree would: its `/usr/sbin -> /usr/bin` must not lead to this machine's. */
function placeInTree(root: string, path: string): string {
  const pending = path.split("/");
  let current = "/";
  let links = 0;
  for (let name = pending.shift(); name !== undefined; name = pending.shift()) {
    const next = resolve(current, name);
    if (!lstatSync(join(root, next), { throwIfNoEntry: false })?.isSymbolicLink()) {
      current = next;
      continue;
    }
    if (++links > MOST_LINKS) throw new InstallError("usage", `the links at ${join(root, next)} form a loop`);
    const target = readlinkSync(join(root, next));
    if (target.startsWith("/")) current = "/";
    pending.unshift(...target.split("/"));
  }
  return join(root, current);
}
