import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";

const SIGNAL_EXIT_CODES = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143 } as const;

const actions = new Set<() => void>();

/** Registers a synchronous clean-up for Ctrl-C or an early exit. The result cancels it. */
export function onInterrupt(action: () => void): () => void {
  actions.add(action);
  return () => void actions.delete(action);
}

/** Called once by each program's entry point. Clean-ups run newest first. */
export function cleanUpOnExit(): void {
  for (const [signal, exitCode] of Object.entries(SIGNAL_EXIT_CODES)) process.on(signal, () => process.exit(exitCode));
  process.on("exit", () => {
    for (const action of [...actions].reverse()) {
      try {
        action();
      } catch {
        // One clean-up that fails must not stop the others.
      }
    }
  });
}

export interface ScratchFolder extends Disposable {
  readonly path: string;
}

/** A private folder that goes away with its `using` block, or on an interrupt. */
export function scratchFolder(parent: string): ScratchFolder {
  const path = mkdtempSync(join(parent, ".gardenhouse-"));
  const remove = (): void => rmSync(path, { recursive: true, force: true });
  const forget = onInterrupt(remove);
  return {
    path,
    [Symbol.dispose]: (): void => {
      forget();
      remove();
    },
  };
}
