import { type Command, Option } from "commander";
import type { z } from "zod";
import { InstallError } from "../../agent/errors.ts";

interface CommandText {
  readonly description: string;
  /** Whole command lines. Tests give them to the real parser. */
  readonly examples: readonly [string, ...string[]];
}

/** The closing section of a help page. */
export function examples(...lines: readonly string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

export function addCommand(parent: Command, name: string, text: CommandText): Command {
  return parent
    .command(name)
    .description(text.description)
    .addHelpText("after", examples(...text.examples));
}

export function addGroup(parent: Command, name: string, description: string): Command {
  return parent.command(name).description(description);
}

export function jsonOption(): Option {
  return new Option("--json", "print the result as JSON");
}

/** Types the options that commander collected. Every fault is reported at once, by its flag. */
export function parseOptions<Schema extends z.ZodType>(schema: Schema, options: unknown): z.output<Schema> {
  const result = schema.safeParse(options);
  if (result.success) return result.data;
  const faults = result.error.issues.map(({ path, message }) => `${flagOf(String(path[0]))}: ${message}`);
  throw new InstallError("usage", faults.length === 1 ? faults.join() : `${faults.length} options are wrong`, {
    details: faults.length === 1 ? [] : faults,
  });
}

function flagOf(attribute: string): string {
  return `--${attribute.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}
