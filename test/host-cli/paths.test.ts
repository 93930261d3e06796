import { expect, test } from "bun:test";
import { cpSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { sealBundle } from "../support/bundles.ts";
import { workbench } from "./media-fixture.ts";

const { at, attempt, cli, home, profile } = await workbench();
const MEDIUM = "--target-profile bamboo --stem-uki stem.efi";
const SCRIPT = "pxe generate-script --mac 525400123456 --profile bamboo --server-url http://192.0.2.1";

symlinkSync("loop", at("loop"));
symlinkSync("/dev/gardenhouse-test-absent", at("unplugged"));
cpSync(profile, at("sealed/bamboo"), { recursive: true });
await sealBundle(at("sealed/bamboo"));

test.each([
  [`usb create ${MEDIUM} --output --force`, "--output needs a value"],
  [`usb create ${MEDIUM} --output unplugged`, "is not a device"],
  [`usb create ${MEDIUM} --output presets/stick.img`, "needs a folder"],
  [`usb iso ${MEDIUM} --output new/`, "expected a file"],
  [`usb iso ${MEDIUM} --output loop`, "form a loop"],
  [`usb iso ${MEDIUM} --output ./stem.efi`, "is also an input"],
  ["factory image --target-profile bamboo --compress zstd --output new/", "expected a file"],
  ["bundle --target-profile bamboo --profiles-dir sealed --output sealed/bamboo", "the profile's own folder"],
  [`${SCRIPT} --output new/`, "expected a file"],
  ["presets import presets --script-output presets", "is also an input"],
  ["keygen --output presets/fleet", "needs a folder"],
  ["firstboot install --root presets/tree", "needs a folder"],
  ["man --output presets", "needs a folder"],
])("%s is refused, and makes nothing", async (line, cause) => {
  const before = readdirSync(home).sort();
  const { status, stderr } = await attempt(line);
  expect(stderr).toContain(cause);
  expect(status).toBe(2);
  expect(readdirSync(home).sort()).toEqual(before);
});

test("an output that is a link to nothing yet is made where the link leads", async () => {
  symlinkSync("scripts/web1.ipxe", at("link"));
  await cli(SCRIPT, "--output link");
  expect(readFileSync(at("scripts/web1.ipxe"), "utf8")).toStartWith("#!ipxe");
});
