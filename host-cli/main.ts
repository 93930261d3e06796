import { cleanUpOnExit } from "../agent/system/cleanup.ts";
import { runProgram } from "./frame/run-program.ts";
import { createProgram } from "./program.ts";

cleanUpOnExit();
process.exitCode = await runProgram(createProgram(), process.argv.slice(2));
