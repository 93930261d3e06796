import type { Command } from "commander";
import { z } from "zod";
import { addCommand, jsonOption, parseOptions } from "../frame/command.ts";
import { printResult, warn } from "../frame/output.ts";
import { hasOpenRc, installFirstboot } from "../media/firstboot-service.ts";
import { path } from "./bundle-options.ts";

const optionsSchema = z.object({ root: path, json: z.boolean().optional() });

export function addFirstbootInstall(firstboot: Command): void {
  addCommand(firstboot, "install", {
    description: "Add firstboot and its OpenRC services to an OS tree, before it is made into an image",
    examples: ["gardenhouse-installer firstboot install --root ./rootfs"],
  })
    .requiredOption("--root <dir>", "the top of the OS tree")
    .addOption(jsonOption())
    .action((raw: unknown) => {
      const options = parseOptions(optionsSchema, raw);
      const { root } = options;
      const files = installFirstboot(root);
      if (!hasOpenRc(root)) warn(`${root} has no OpenRC, so its init must run /usr/sbin/firstboot some other way`);
      printResult(options, { root, files }, [`Added firstboot to ${root} (${files.length} files)`]);
    });
}
