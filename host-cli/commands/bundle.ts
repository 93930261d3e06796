import type { Command } from "commander";
import { addCommand, parseOptions } from "../frame/command.ts";
import { printResult } from "../frame/output.ts";
import { describeBundle } from "../media/bundle.ts";
import { gatherBundle } from "../media/bundle-contents.ts";
import { makeBundleFolder } from "../media/bundle-folder.ts";
import { requireLevel } from "../media/compression.ts";
import { addPackedOptions, packedOptions } from "./bundle-options.ts";

export function addBundle(program: Command): void {
  const command = addCommand(program, "bundle", {
    description: "Write the bundle alone, for a web server or an object store",
    examples: ["gardenhouse-installer bundle --target-profile bamboo --output www/images/bamboo --compress zstd"],
  }).requiredOption("--output <dir>", "the bundle's folder: new, empty or an earlier bundle");
  addPackedOptions(command).action(async (raw: unknown) => {
    const options = parseOptions(packedOptions, raw);
    const { output } = options;
    requireLevel(options.compress, options.level);
    const contents = await gatherBundle(options, { served: true, tools: () => [] });
    const summary = await makeBundleFolder(contents, output, options);
    printResult(options, { output, ...summary }, [`Wrote ${output} (${describeBundle(summary)})`]);
  });
}
