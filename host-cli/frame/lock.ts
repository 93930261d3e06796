import { dlopen } from "bun:ffi";
import { closeSync, openSync } from "node:fs";

const LOCK_EXCLUSIVE_NONBLOCKING = 6;
const RETRY_MS = 100;

/** Waits for an exclusive lock, which ends with its `using` block or with the process, however that ends. */
export async function lockFile(path: string): Promise<Disposable> {
  const { flock } = dlopen("libc.so.6", { flock: { args: ["i32", "i32"], returns: "i32" } }).symbols;
  const fd = openSync(path, "a");
  // A blocking call would keep Ctrl-C from being handled.
  while (flock(fd, LOCK_EXCLUSIVE_NONBLOCKING) !== 0) await Bun.sleep(RETRY_MS);
  return { [Symbol.dispose]: (): void => closeSync(fd) };
}
