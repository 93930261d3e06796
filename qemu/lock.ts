/** Waits for an exclusive lock on a file. It is held through a child's open input, so it cannot outlive us. */
export async function lock(path: string): Promise<AsyncDisposable> {
  const holder = Bun.spawn(["flock", path, "sh", "-c", "echo && exec cat"], { stdin: "pipe", stdout: "pipe" });
  const { done } = await holder.stdout.getReader().read();
  if (done) throw new Error(`cannot lock ${path}`);
  return {
    async [Symbol.asyncDispose](): Promise<void> {
      await holder.stdin.end();
      await holder.exited;
    },
  };
}
