/**
 * Runs one task for each item at once. The first failure aborts the others, and is thrown only when all have ended,
 * so that nothing is still writing when a caller hears of it.
 */
export async function inParallel<T>(
  items: readonly T[],
  task: (item: T, signal: AbortSignal) => Promise<unknown>,
  outer?: AbortSignal,
): Promise<void> {
  const failed = new AbortController();
  const signal = outer ? AbortSignal.any([outer, failed.signal]) : failed.signal;
  await Promise.all(items.map((item) => task(item, signal).catch((error: unknown) => failed.abort(error))));
  signal.throwIfAborted();
}

/** Gives a function that runs its tasks one after another, in the order of the calls. */
export function oneAtATime(): <T>(task: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (task) => {
    const result = last.then(task);
    last = result;
    return result;
  };
}

/** Asks again and again until there is an answer or the time is up. */
export async function poll<T>(
  waitMs: number,
  ask: () => Promise<T | undefined>,
  everyMs = 500,
): Promise<T | undefined> {
  const deadlineMs = performance.now() + waitMs;
  for (;;) {
    const answer = await ask();
    if (answer !== undefined || performance.now() >= deadlineMs) return answer;
    await Bun.sleep(everyMs);
  }
}
