import { findBuilds } from "./profile.ts";
import { MIB, roundUp } from "./size.ts";

/** The layout of a profile that has none, sized for its latest build. Takes the files' sizes by name. */
export function defaultLayout(sizes: ReadonlyMap<string, number>, latestVersion?: string): string {
  const [{ root = "", verity = undefined, efi = "" } = {}] = findBuilds(sizes.keys(), latestVersion);
  const slotMib = (name: string, growth: number, stepMib: number): number =>
    Math.max(stepMib, roundUp(((sizes.get(name) ?? 0) * growth) / MIB, stepMib));
  const rootMib = slotMib(root, 1.5, 256);
  // A verity tree is a 127th of its image.
  const verityMib = Math.max(rootMib / 64, slotMib(verity ?? "", 1.5, 4));
  const withVerity = (line: string): string[] => (verity === undefined ? [] : [line]);
  return [
    "# The default layout: an ESP, slots with room to grow, a spare set for updates, and USERDATA on the rest.",
    "ALIGN_MIB=1",
    "PADDING_MIB=16",
    `PART ESP esp:${slotMib(efi, 4, 512)}M esp random ESP vfat`,
    `PART root %ROOT_1%:${rootMib}M root ${verity === undefined ? "random" : "roothash"} - -`,
    ...withVerity(`PART verity %VERITY_1%:${verityMib}M root-verity roothash - -`),
    `PART _empty empty:${rootMib}M root random - -`,
    ...withVerity(`PART _empty empty:${verityMib}M root-verity random - -`),
    "PART USERDATA empty:0 linux random USERDATA ext4",
    "ESP_MAP %ROOTLOADER% /EFI/BOOT/BOOTX64.EFI",
    "ESP_MAP %EFI_1% /EFI/Linux/gardenhouse_%VERSION%.efi",
    "",
  ].join("\n");
}
