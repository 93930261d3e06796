import { type Command, CommanderError } from "commander";
import { codeOf, formatError, toInstallError } from "../../agent/errors.ts";
import { printLabelled } from "./output.ts";

const USAGE_EXIT_CODE = 2;

/** Runs one command line and gives its exit code. */
export async function runProgram(program: Command, args: readonly string[]): Promise<number> {
  // A reader such as `head` may leave before we finish.
  process.stdout.on("error", (error: unknown) => process.exit(codeOf(error) === "EPIPE" ? process.exitCode : 1));
  try {
    await program.parseAsync(args, { from: "user" });
    return 0;
  } catch (error) {
    // commander has already printed its own complaint.
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : USAGE_EXIT_CODE;
    printLabelled(formatError(error));
    return toInstallError(error).exitCode;
  }
}
