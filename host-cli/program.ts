import { Command } from "commander";
import { version } from "../package.json";
import { addGroup, examples } from "./frame/command.ts";

export function createProgram(): Command {
  const program = new Command("gardenhouse-installer")
    .description("Make and check installation media for Gardenhouse")
    .version(version)
    .addHelpText("after", examples("gardenhouse-installer usb iso --target-profile bamboo --output bamboo.iso"))
    // Subcommands inherit these two, so they must come before the first one is added.
    .exitOverride()
    .showHelpAfterError("hint: add --help to see the options and an example");

  const usb = addGroup(program, "usb", "Make installer sticks and ISO images");
  const pxe = addGroup(program, "pxe", "Install over the network");
  const factory = addGroup(program, "factory", "Make disk images that are ready to flash");

  return program;
}
