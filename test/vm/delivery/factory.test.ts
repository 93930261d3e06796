import { expect, test } from "bun:test";
import { truncateSync } from "node:fs";
import { join } from "node:path";
import { run } from "../../../agent/system/run.ts";
import {
  booted,
  factsOf,
  hostCli,
  makeAdmin,
  partitionsOf,
  profileOptions,
  startVm,
  VM_TEST_TIMEOUT_MS,
  workFolder,
  writeFile,
} from "../support.ts";

const DISK_MIB = 6144;

test(
  "two clones of a factory image fill their larger disks, each with an identity of its own",
  async () => {
    using work = workFolder();
    const admin = await makeAdmin(work.path);
    const image = join(work.path, "bamboo.img");
    const presets = { ...admin.presets, HOSTNAME: "unit-{{RANDOM}}", ADMIN_PASSWORD_HASH: "{{FACTORY_PASSWORD_HASH}}" };
    writeFile(work.path, "machines/Factory-Second", "HOSTNAME=spare-{{RANDOM}}\n");
    await hostCli(
      ...["factory", "image", ...(await profileOptions(work.path, { presets })), "--output", image],
      ...["--factory-password-hash", admin.presets.ADMIN_PASSWORD_HASH, "--presets-dir", join(work.path, "machines")],
    );

    const identities = [];
    for (const [name, prefix] of [
      ["factory-first", "unit"],
      ["factory-second", "spare"],
    ]) {
      const path = join(work.path, name);
      await run(["bmaptool", "-q", "copy", image, path]);
      truncateSync(path, DISK_MIB * 2 ** 20);
      await using vm = await startVm({ name, dmiSerial: name, disks: [{ path, bus: "virtio" }] });
      const hostName = await booted(vm);
      const { userMib, machineId, hostKey } = await factsOf(vm, admin, {
        userMib: "df -m --output=size /user | tail -n 1",
        machineId: "cat /etc/machine-id",
        hostKey: "cut -d ' ' -f 2 /etc/ssh/ssh_host_ed25519_key.pub; sync",
      });
      await vm.kill();

      expect(`${hostName} ${machineId} ${hostKey}`).toMatch(new RegExp(`^${prefix}-[a-z0-9]{8} [0-9a-f]{32} AAAA`));
      identities.push(hostName.slice(-8), machineId, hostKey);
      const { start, size } = (await partitionsOf(path)).at(-1);
      expect((start + size) / 2048).toBeGreaterThan(DISK_MIB - 2);
      expect(Number(userMib)).toBeGreaterThan((0.9 * size) / 2048);
      const judgement = await run(["sgdisk", "-v", path]);
      expect(judgement).toContain("No problems found");
      expect(await hostCli("verify", "--media", path)).toContain("is good");
    }
    expect(new Set(identities).size).toBe(6);
  },
  VM_TEST_TIMEOUT_MS,
);
