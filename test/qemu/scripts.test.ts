import { expect, test } from "bun:test";
import { chmodSync, cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { scratchFolder } from "../../agent/system/cleanup.ts";
import { PROJECT_FOLDER } from "../../qemu/cache.ts";

/** A project with one real script, stand-ins for what it calls, and a PATH of the named tools alone. */
function runScript(script, parameters, { tools, files }) {
  using project = scratchFolder("/var/tmp");
  const bin = join(project.path, "bin");
  mkdirSync(bin);
  for (const tool of tools) symlinkSync(Bun.which(tool), join(bin, tool));
  cpSync(join(PROJECT_FOLDER, script), join(project.path, script));
  for (const [name, text] of Object.entries(files)) {
    const path = join(project.path, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    chmodSync(path, 0o755);
  }
  const { exitCode, stdout, stderr } = Bun.spawnSync([join(project.path, script), ...parameters], {
    env: { PATH: bin },
  });
  return { exitCode, lines: `${stdout}${stderr}`.trim().split("\n") };
}

function prepare(groups, files) {
  return runScript("scripts/prepare.sh", groups, {
    tools: ["sh", "dirname", "grep", "cut", "id"],
    files: {
      "node_modules/.bin/bun": "",
      "node_modules/.bin/tsc": "",
      "scripts/install-packages.sh": 'echo "asked for $*"',
      "scripts/packages.txt": "# note\ndash sh demo\nhoe hoe-tool fast demo\nrake /no/rake demo\nspade spade slow\n",
      ...files,
    },
  });
}

test("prepare.sh installs the missing packages of the groups asked for, and says which", () => {
  expect(prepare(["fast", "demo"], { "bin/apt-get": "" })).toEqual({
    exitCode: 0,
    lines: ["Installing Debian packages: hoe rake", "asked for hoe rake"],
  });
});

test("without apt, prepare.sh fails with the list of tools to get", () => {
  const { exitCode, lines } = prepare(["demo"]);
  expect(exitCode).toBe(1);
  expect(lines.slice(1)).toEqual(["  hoe-tool (Debian's hoe)", "  /no/rake (Debian's rake)"]);
});

test.each([
  ["all is well", "true", "printf ' 3 pass\\n 0 fail\\n'", "6 passed, 0 failed", 0],
  ["tests fail", "true", "printf ' 3 pass\\n 2 fail\\n'; false", "6 passed, 4 failed", 1],
  ["only the linter fails", "false", "printf ' 3 pass\\n 0 fail\\n'", "6 passed, 1 failed", 1],
  ["the runner crashes", "true", "exit 139", "0 passed, 2 failed", 1],
  ["no test runs", "true", "true", "0 passed, 0 failed", 1],
])(".ci/run gives the totals when %s", (_, lint, suite, totals, status) => {
  const { exitCode, lines } = runScript(".ci/run", [], {
    tools: ["sh", "dirname", "mktemp", "rm", "awk", "tee"],
    files: {
      "scripts/prepare.sh": "",
      "scripts/as-root.sh": "",
      "bin/npm": `if [ "$2" = lint ]; then ${lint}; else ${suite}; fi`,
    },
  });
  expect([lines.at(-1), exitCode]).toEqual([totals, status]);
});
