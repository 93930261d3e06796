import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "../../../agent/system/run.ts";
import { PROJECT_FOLDER } from "../../../qemu/cache.ts";
import { sampleProfile } from "../../../qemu/sample/profile.ts";
import { buildPrograms } from "../../../scripts/build-programs.ts";
import {
  blankDisk,
  booted,
  factsOf,
  HOST_ADDRESS,
  makeAdmin,
  partitionsOf,
  presetText,
  profileOptions,
  startVm,
  VM_TEST_TIMEOUT_MS,
  workFolder,
  writeFile,
} from "../support.ts";

const EXAMPLES = join(PROJECT_FOLDER, "examples");
const DMI_SERIAL = "RACK1";
const SCRIPT = 'echo "$(id -un) $(hostname) $(readlink /proc/$$/exe)" >>/user/script-runs\n';

/** What a second install, or a second run of firstboot, would change. */
const LASTING_FACTS = {
  machineId: "cat /etc/machine-id",
  hostName: "hostname",
  scriptRuns: "cat /user/script-runs",
  marker: "stat -c %y /user/.firstboot_completed",
  log: "cat /user/gardenhouse/firstboot.log",
};

/** The compiled program, the published examples, and the stem UKI that it builds by itself. */
async function exampleStick(folder, ownPresets) {
  const path = join(folder, "stick.img");
  writeFile(folder, `machines/${DMI_SERIAL}`, presetText(ownPresets));
  await run([
    ...[(await buildPrograms()).hostCli, "usb", "create", ...(await profileOptions(folder, {}))],
    ...["--preset-values", join(EXAMPLES, "preset_values"), "--layout", join(EXAMPLES, "disk_layout.cfg")],
    ...["--presets-dir", join(folder, "machines"), "--output", path, "--force"],
  ]);
  return { path, bus: "usb", bootIndex: 0 };
}

async function rootHashInUki() {
  const uki = readFileSync(join(await sampleProfile("bamboo"), "bamboo/gardenhouse-efi_1.0.efi"), "latin1");
  return /roothash=([0-9a-f]{64})/.exec(uki)[1];
}

test(
  "a stick installs, the first boot takes its nine steps, and a further boot from the stick repeats neither",
  async () => {
    using work = workFolder();
    using server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch: () => new Response(SCRIPT) });
    const admin = await makeAdmin(work.path);
    const { ADMIN_PASSWORD_HASH, SSH_AUTHORIZED_KEYS } = admin.presets;
    const FIRST_BOOT_SCRIPT = `http://${HOST_ADDRESS}:${server.port}/enrol.sh`;
    const stick = await exampleStick(work.path, { ADMIN_PASSWORD_HASH, SSH_AUTHORIZED_KEYS, FIRST_BOOT_SCRIPT });
    const disk = { path: blankDisk(work.path), bus: "sata", bootIndex: 1 };
    const nics = [{ kind: "user", hostPorts: [server.port] }];

    await using vm = await startVm({ name: "usb", disks: [disk, stick], nics, dmiSerial: DMI_SERIAL });
    await vm.expect(/stem: \[write\] 100% of .*\/s, 0 s left/);
    await vm.expect(/stem: installed on \/dev\/sd/);
    const hostName = await booted(vm);
    const partitions = await partitionsOf(disk.path);
    expect(partitions.map(({ name }) => name)).toEqual(["ESP", "root", "verity", "USERDATA"]);

    const facts = await factsOf(vm, admin, {
      ...LASTING_FACTS,
      root: "findmnt -no SOURCE,FSTYPE / && veritysetup status root",
      presets: "stat -c '%U %a' /user/preset_values && . /user/preset_values && echo $HOSTNAME",
      admin: "id -nG gardener && stat -c '%U %a' ~gardener",
      hashes: "getent shadow gardener root | cut -d: -f2",
      zone: "date -d @0 +%Z",
      keys: "stat -c '%U %a' ~gardener/.ssh/authorized_keys && cat ~gardener/.ssh/authorized_keys",
      script: "cat /tmp/firstboot-script",
    });
    const rootHash = await rootHashInUki();
    expect(facts.root).toMatch(
      new RegExp(`^/dev/mapper/root +erofs\n.*status: +verified.*root hash: +${rootHash}`, "s"),
    );
    expect(`${partitions[1].uuid}${partitions[2].uuid}`.replaceAll("-", "").toLowerCase()).toBe(rootHash);
    expect(hostName).toMatch(/^garden-[a-z0-9]{8}$/);
    expect(facts).toMatchObject({
      presets: `root 600\n${hostName}`,
      admin: "gardener sudo\ngardener 700",
      hashes: `${ADMIN_PASSWORD_HASH}\n!`,
      hostName,
      zone: "CET",
      keys: `gardener 600\n${SSH_AUTHORIZED_KEYS}`,
      script: SCRIPT.trim(),
      scriptRuns: `root ${hostName} /usr/bin/bash`,
    });
    expect(facts.machineId).toMatch(/^[0-9a-f]{32}$/);
    expect(facts.marker).toMatch(/^\d{4}-/);

    // The reboot may cut the connection, so its status says nothing.
    await vm.trySsh(admin.login, "sudo -S reboot", `${admin.password}\n`);
    await vm.expect(/stem: already installed on \/dev\/sd/);
    expect(await booted(vm)).toBe(hostName);
    expect(facts).toMatchObject(await factsOf(vm, admin, LASTING_FACTS));
    expect(await partitionsOf(disk.path)).toEqual(partitions);
  },
  VM_TEST_TIMEOUT_MS,
);
