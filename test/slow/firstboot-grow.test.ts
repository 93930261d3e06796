import { expect, test } from "bun:test";
import { truncateSync } from "node:fs";
import { run } from "../../agent/system/run.ts";
import { makeMachine } from "../firstboot/machine.ts";
import { blankDisk, workFolder } from "../vm/support.ts";

// The factory VM test covers ext4, which grows only with CAP_SYS_RESOURCE. A container may lack that.
test.each(["xfs", "btrfs"])("a clone's %s USERDATA fills the disk, also when run twice", async (type) => {
  using work = workFolder();
  const image = blankDisk(work.path, "clone.img", 322);
  await run(["sfdisk", "--quiet", image], { input: "label: gpt\nsize=320MiB,name=USERDATA\n" });
  truncateSync(image, 2 ** 30);
  await using stack = new AsyncDisposableStack();
  const disk = (await run(["losetup", "--find", "--show", "--partscan", image])).trim();
  stack.defer(() => run(["losetup", "--detach", disk]));
  await run(["partx", "--update", disk]);
  const partition = `${disk}p1`;
  await run([`mkfs.${type}`, "-q", partition]);

  using machine = makeMachine({ steps: ["grow"], binds: { [disk]: disk, [partition]: partition, "/sys": "/sys" } });
  const { status, output } = await machine.run(`set -e
    mount ${partition} /user && mkdir /user/gardenhouse
    for boot in 1 2; do touch /user/gardenhouse/factory; firstboot; done
    ls /user/gardenhouse; df -m --output=size /user`);

  expect({ status, output }).toEqual({ status: 0, output: expect.stringMatching(/done\nfirstboot\.log\n/) });
  expect(Number(output.trim().split(/\s/).at(-1))).toBeGreaterThan(900);
  expect(await run(["sgdisk", "--verify", disk])).toContain("No problems found");
});
