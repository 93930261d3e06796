import { cpSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../agent/system/cleanup.ts";
import { run } from "../../agent/system/run.ts";
import { installFirstboot } from "../../host-cli/media/firstboot-service.ts";
import { unpackedDebianKernel } from "../../host-cli/media/stem-kernel.ts";
import { cached } from "../cache.ts";
import { EMULATION_KERNEL_ARGUMENTS } from "../machine.ts";
import { packageTree, runScript, zfsModules } from "./layers.ts";

export type ProfileName = "bamboo" | "willow";

interface Recipe {
  readonly packages: readonly string[];
  readonly modules: readonly string[];
  /** Folders beside this file that are laid over the packages. */
  readonly overlays: readonly ProfileName[];
  readonly zfs: boolean;
}

const BAMBOO: Recipe = {
  packages: [
    ...["openrc", "busybox-static", "kmod", "mount", "passwd", "sudo", "mawk", "tzdata"],
    ...["openssh-server", "ifupdown", "udhcpc", "iproute2", "curl", "openssl"],
    ...["cryptsetup-bin", "e2fsprogs", "fdisk", "fscrypt", "libpam-fscrypt"],
  ],
  modules: [
    ...["virtio_pci", "virtio_blk", "nvme", "ahci", "xhci_pci", "usb_storage", "sd_mod", "virtio_net", "virtio_rng"],
    ...["dm_verity", "erofs", "ext4", "overlay", "crc32c_generic", "vfat", "nls_cp437", "nls_ascii", "efivarfs"],
    ...["xts", "cts", "ecb", "cbc", "aes_generic", "sha512_generic", "loop"],
  ],
  overlays: ["bamboo"],
  zfs: false,
};

const RECIPES: Readonly<Record<ProfileName, Recipe>> = {
  bamboo: BAMBOO,
  willow: {
    packages: [...BAMBOO.packages, "udev", "zfsutils-linux", "podman", "crun"],
    modules: BAMBOO.modules,
    overlays: ["bamboo", "willow"],
    zfs: true,
  },
};

/** Builds a sample profile, or finds it in the cache. The result is a folder to give as --profiles-dir. */
export async function sampleProfile(name: ProfileName): Promise<string> {
  const recipe = RECIPES[name];
  const kernel = await unpackedDebianKernel();
  const packages = await packageTree(name, recipe.packages);
  const zfs = recipe.zfs ? await zfsModules(kernel.version) : undefined;
  const inputs = {
    files: ["qemu/sample", "firstboot"],
    values: [packages, kernel.version, EMULATION_KERNEL_ARGUMENTS],
  };

  return cached(name, inputs, async (folder) => {
    using scratch = scratchFolder(folder);
    const tree = join(scratch.path, "tree");
    await run(["cp", "--archive", packages, tree]);
    if (zfs) cpSync(zfs, join(tree, "lib/modules", kernel.version, "extra"), { recursive: true });
    await runScript("copy-modules.sh", [kernel.modules, tree, ...recipe.modules]);
    await runScript("configure-tree.sh", [tree, ...recipe.overlays.map((overlay) => join(import.meta.dir, overlay))]);
    installFirstboot(tree);
    const boot = [kernel.image, kernel.version, EMULATION_KERNEL_ARGUMENTS];
    await runScript("build-image.sh", [tree, ...boot, join(folder, name)], scratch.path);
  });
}
