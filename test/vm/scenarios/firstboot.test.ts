import { expect, test } from "bun:test";
import { join } from "node:path";
import { run, tryRun } from "../../../agent/system/run.ts";
import { PROJECT_FOLDER } from "../../../qemu/cache.ts";
import {
  blankDisk,
  booted,
  debugfs,
  diskHolds,
  factsOf,
  HOST_ADDRESS,
  hostCli,
  installOnHost,
  makeAdmin,
  partitionsOf,
  profileOptions,
  startVm,
  VM_TEST_TIMEOUT_MS,
  workFolder,
  writeFile,
} from "../support.ts";

const SERVICE = "#!/sbin/openrc-run\nstart() { echo started >>/run/greeter; }\n";

/** The sample has no spare service, so one goes into the writable layer of its /etc. */
async function addService(folder, disk) {
  const { start } = (await partitionsOf(disk)).find(({ name }) => name === "USERDATA");
  const source = writeFile(folder, "greeter", SERVICE);
  const input = `mkdir etc\nmkdir etc/init.d\ncd etc/init.d\nwrite ${source} greeter\nsif greeter mode 0100755\n`;
  await run(["debugfs", "-w", "-f", "-", `${disk}?offset=${start * 512}`], { input });
}

test(
  "an unattended first boot heals a power cut, the generated password logs in, and no password stays on the disk",
  async () => {
    using work = workFolder();
    const admin = await makeAdmin(work.path);
    const canary = `canary-${crypto.randomUUID()}`;
    const script = "echo the script ran on $(hostname)\n";
    const reports = [];
    const configured = Promise.withResolvers();
    await using server = Bun.serve({
      hostname: "127.0.0.1",
      port: 0,
      async fetch(request) {
        if (request.method === "GET") return new Response(script);
        reports.push(await request.json());
        if (reports.at(-1).outcome === "configured") configured.resolve(reports.at(-1));
        return new Response();
      },
    });
    const presets = {
      ...admin.presets,
      HOSTNAME: "web1",
      ADMIN_PASSWORD_HASH: "{{GENERATE}}",
      ROOT_PASSWORD_HASH: canary,
      SERVICES: "sshd greeter",
      NET_METHOD: "static",
      NET_IP: "10.0.2.77/24",
      NET_GATEWAY: "10.0.2.2",
      NET_DNS: "10.0.2.3",
      FIRST_BOOT_SCRIPT: `http://${HOST_ADDRESS}:${server.port}/setup`,
      FIRST_BOOT_SCRIPT_SHA256: Bun.CryptoHasher.hash("sha256", script, "hex"),
      INSTALL_REPORT_URL: `http://${HOST_ADDRESS}:${server.port}/report`,
    };
    const [bundle, disk] = [join(work.path, "bundle"), blankDisk(work.path)];
    await hostCli("bundle", ...(await profileOptions(work.path, { presets })), "--output", bundle);
    // The report URL is the guest's way to the server, and leads nowhere in the agent's own empty network.
    const agent = ["unshare", "--net", process.execPath, join(PROJECT_FOLDER, "agent/main.ts")];
    const install = await tryRun([...agent, "--url", bundle, "--target", disk]);
    expect(install).toMatchObject({ status: 0 });
    const [, password] = /password for ADMIN_PASSWORD_HASH: (\w+)/.exec(install.stdout + install.stderr);
    expect(await debugfs(disk, "USERDATA", "cat /preset_values")).toContain(canary);
    await addService(work.path, disk);

    const machine = {
      disks: [{ path: disk, bus: "virtio" }],
      nics: [{ kind: "user", mac: "52:54:00:00:00:77", guestAddress: "10.0.2.77", hostPorts: [server.port] }],
      dmiSerial: "SN-77",
    };
    await using cut = await startVm({ ...machine, name: "firstboot-cut" });
    await cut.expect("firstboot: [ssh-keys]");
    await cut.kill();

    await using vm = await startVm({ ...machine, name: "firstboot-unattended" });
    await vm.expect("firstboot: done");
    expect(await booted(vm)).toBe("web1");
    const facts = await factsOf(
      vm,
      { login: { user: admin.login.user, password }, password },
      {
        addresses: "ip -4 -o address show eth0 | awk '{ print $4 }'",
        route: "ip route show default",
        servers: "grep nameserver /etc/resolv.conf",
        service: "cat /run/greeter; rc-update show default",
        root: "grep ^root: /etc/shadow | cut -d: -f2",
        keys: `cat ~${admin.login.user}/.ssh/authorized_keys`,
        // The power cut may leave zeros in the log, and a zero ends a fact.
        log: "tr -d '\\000' </user/gardenhouse/firstboot.log; sync",
      },
    );
    expect(facts).toMatchObject({
      addresses: "10.0.2.77/24",
      route: expect.stringContaining("via 10.0.2.2"),
      servers: "nameserver 10.0.2.3",
      service: expect.stringMatching(/^started\n(?!started).*greeter \|/s),
      root: expect.stringMatching(/^\$/),
      keys: presets.SSH_AUTHORIZED_KEYS,
      log: expect.stringContaining("the script ran on web1"),
    });
    expect(await configured.promise).toMatchObject({ mac: "52:54:00:00:00:77", serial: "SN-77", hostname: "web1" });
    await vm.kill();

    expect(await diskHolds(disk, "the script ran on web1")).toBe(true);
    for (const secret of [canary, password]) {
      expect(cut.output + vm.output + JSON.stringify(reports)).not.toContain(secret);
      expect(await diskHolds(disk, secret)).toBe(false);
    }
  },
  VM_TEST_TIMEOUT_MS,
);

test(
  "the dialogue completes over the serial console, and the encrypted home opens only with a login",
  async () => {
    using work = workFolder();
    const admin = await makeAdmin(work.path, "ada");
    const presets = { HOMECRYPT: "yes", SSH_AUTHORIZED_KEYS: admin.presets.SSH_AUTHORIZED_KEYS };
    const disk = await installOnHost(work.path, { presets });
    await using vm = await startVm({ name: "firstboot-attended", disks: [disk] });
    const answer = async (question, line) => {
      await vm.expect(question);
      vm.type(line);
    };

    await answer("Host name: ", "not a name");
    await answer(/is not a host name.*\nHost name: /, "desk1");
    await answer("Time zone [UTC]: ", "Asia/Tokyo");
    await answer("user name [admin]: ", "ada");
    await answer("Password for ada: ", admin.password);
    await answer("Type it again: ", admin.password);
    await vm.expect("firstboot: done");
    expect(await booted(vm)).toBe("desk1");

    const locked = await vm.ssh(admin.login, "date +%Z; ls -A ~; cat ~/* 2>&1 || true");
    expect(locked).toMatch(/^JST\n.*Required key not available/s);
    expect(locked).not.toContain(".profile");

    vm.type("ada");
    await answer("Password: ", admin.password);
    await answer("ada@desk1:~$ ", "echo private-$((6 * 7)) >note && sync && cat note && ls -A");
    await vm.expect(/^private-42\n.*\.profile/ms);
    await vm.kill();
    expect(vm.output).not.toContain(admin.password);
    for (const secret of ["private-42", admin.password]) expect(await diskHolds(disk.path, secret)).toBe(false);
  },
  VM_TEST_TIMEOUT_MS,
);
