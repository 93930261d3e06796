import { expect, test } from "bun:test";
import { join } from "node:path";
import { run } from "../../../agent/system/run.ts";
import {
  blankDisk,
  booted,
  hostCli,
  makeAdmin,
  profileOptions,
  startVm,
  stemUki,
  VM_TEST_TIMEOUT_MS,
  workFolder,
} from "../support.ts";

test(
  "an ISO installs from a CD drive, and from a stick after dd",
  async () => {
    using work = workFolder();
    const admin = await makeAdmin(work.path);
    const iso = join(work.path, "bamboo.iso");
    const options = await profileOptions(work.path, { presets: { ...admin.presets, HOSTNAME: "from-iso" } });
    await hostCli("usb", "iso", ...options, "--stem-uki", await stemUki(), "--compress", "zstd", "--output", iso);

    const disk = { path: blankDisk(work.path), bus: "virtio" };
    await using fromCd = await startVm({ name: "iso-cd", disks: [disk, { path: iso, bus: "cdrom" }] });
    await fromCd.expect("stem: installed on /dev/vda");
    expect(await booted(fromCd)).toBe("from-iso");
    expect(await fromCd.ssh(admin.login, "id -un")).toBe(admin.login.user);
    await fromCd.kill();

    const stick = { path: blankDisk(work.path, "stick.img", 1024), bus: "usb" };
    await run(["dd", `if=${iso}`, `of=${stick.path}`, "bs=4M", "conv=notrunc"]);
    const second = { path: blankDisk(work.path, "second.img"), bus: "virtio" };
    await using fromStick = await startVm({ name: "iso-stick", disks: [second, stick] });
    await fromStick.expect("stem: installed on /dev/vda");
    await fromStick.kill();
    expect(await hostCli("verify", "--media", second.path)).toContain("is good (installed disk");
  },
  VM_TEST_TIMEOUT_MS,
);
