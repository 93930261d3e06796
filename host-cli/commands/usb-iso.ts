import type { Command } from "commander";
import { addCommand, parseOptions } from "../frame/command.ts";
import { printResult } from "../frame/output.ts";
import { describeBundle } from "../media/bundle.ts";
import { makeIso } from "../media/iso-image.ts";
import { addBootableOptions, bootableOptions, filePath } from "./bundle-options.ts";

const schema = bootableOptions.extend({ output: filePath });

export function addUsbIso(usb: Command): void {
  const command = addCommand(usb, "iso", {
    description: "Make an installer ISO, which boots as a CD or from a stick",
    examples: [
      "gardenhouse-installer usb iso --target-profile bamboo --preset-values preset_values --output bamboo.iso",
    ],
  }).requiredOption("--output <file>", "where to write the ISO");
  addBootableOptions(command).action(async (raw: unknown) => {
    const options = parseOptions(schema, raw);
    const { output } = options;
    const summary = await makeIso(options, output);
    printResult(options, { output, ...summary }, [`Wrote ${output} (${describeBundle(summary)})`]);
  });
}
