import { expect, test } from "bun:test";
import { existsSync, mkdirSync, readdirSync, readlinkSync, statSync, symlinkSync } from "node:fs";
import { installFirstboot } from "../../host-cli/media/firstboot-service.ts";
import { emptyDesk } from "./cli-fixture.ts";
import { CLI, write } from "./media-fixture.ts";

const { at, tool } = emptyDesk();

test("adds and enables the service with its own modes, and drops the steps of an earlier version", async () => {
  write(at("os/usr/lib/firstboot/steps/15-gone.sh"), "");
  const strictUmask = ["sh", "-c", 'umask 077; exec "$@"', "sh"];
  const { status, stderr } = await tool([...strictUmask, ...CLI, "firstboot", "install", "--root", "os"]);
  expect(status).toBe(0);
  expect(stderr).toContain("has no OpenRC");
  for (const path of ["usr/sbin", "usr/sbin/firstboot", "etc/init.d/firstboot"]) {
    expect(statSync(at("os", path)).mode & 0o777).toBe(0o755);
  }
  expect(readlinkSync(at("os/etc/runlevels/default/firstboot"))).toBe("/etc/init.d/firstboot");
  expect(existsSync(at("os/usr/lib/firstboot/steps/15-gone.sh"))).toBe(false);
});

test("follows an absolute link inside the tree, never out of it", () => {
  mkdirSync(at("outside"));
  mkdirSync(at("merged/usr"), { recursive: true });
  symlinkSync(at("outside"), at("merged/usr/sbin"));
  installFirstboot(at("merged"));
  expect(readdirSync(at("outside"))).toEqual([]);
  expect(readdirSync(at("merged", at("outside")))).toEqual(["firstboot"]);
});

test("refuses a root that is not there, and a loop of links", () => {
  expect(() => installFirstboot(at("absent"))).toThrow("is not a folder");
  mkdirSync(at("loop"));
  symlinkSync("usr", at("loop/usr"));
  expect(() => installFirstboot(at("loop"))).toThrow("form a loop");
});
