import { isCancel, password } from "@clack/prompts";
import { InstallError, printable } from "../../agent/errors.ts";
import { note, onTerminal } from "./output.ts";

/** Asks without echo. Off a terminal, the answer is the next line of standard input. */
export async function askSecret(question: string): Promise<string> {
  if (process.stdin.isTTY && onTerminal()) {
    const answer = await password({ message: printable(question), output: process.stderr });
    if (!isCancel(answer)) return answer ?? "";
  } else {
    note(question);
    for await (const line of console) return line;
  }
  throw new InstallError("usage", "no password was given");
}
