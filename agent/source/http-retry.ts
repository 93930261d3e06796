import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, InstallError, messageOf } from "../errors.ts";
import { discard, type HttpSettings, publicUrl, type Response } from "./http-client.ts";

const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 5000;
const WARN_EVERY_MS = 10_000;
const PASSING_STATUSES = [408, 425, 429, 500, 502, 503, 504];

class Busy extends Error {
  constructor(
    status: number,
    readonly retryAfterMs: number,
  ) {
    super(`the server answered ${status}`);
  }
}

/** The failure that an unwanted status stands for: one to retry, or a final one. */
export function statusFault(url: URL, response: Response): Error {
  discard(response);
  const { statusCode, headers } = response;
  if (!PASSING_STATUSES.includes(statusCode)) {
    return new InstallError("unreachable", `${publicUrl(url)}: the server answered ${statusCode}`);
  }
  const after = String(headers["retry-after"]);
  // A date is measured against the server's own clock, since ours may be wrong.
  const nowMs = Date.parse(String(headers.date)) || Date.now();
  return new Busy(statusCode, (/^\d+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - nowMs) || 0);
}

/** Repeats an attempt through an outage. One that calls `progressed` has ended the outage, even if it then fails. */
export async function withRetries<T>(
  url: URL,
  { waitMs, warn }: HttpSettings,
  attempt: (progressed: () => void) => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  let [failures, deadlineMs, warnedMs] = [0, 0, Number.NEGATIVE_INFINITY];
  for (;;) {
    try {
      return await attempt(() => {
        failures = 0;
      });
    } catch (error) {
      signal?.throwIfAborted();
      if (error instanceof InstallError) throw error;
      const nowMs = performance.now();
      if (failures++ === 0) deadlineMs = nowMs + waitMs;
      const leftMs = Math.max(0, deadlineMs - nowMs);
      const askedMs = error instanceof Busy ? error.retryAfterMs : 0;
      if ((failures > 1 && leftMs === 0) || askedMs > leftMs) throw gaveUp(url, error, waitMs, askedMs);
      if (nowMs - warnedMs > WARN_EVERY_MS) {
        warnedMs = nowMs;
        warn(`${publicUrl(url)}: ${causeOf(error)}; trying again for up to ${Math.ceil(leftMs / 1000)} s`);
      }
      // The jitter keeps a rack that lost its server from coming back all at once.
      const pauseMs = Math.random() * Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** (failures - 1));
      await sleep(Math.min(leftMs, Math.max(0, askedMs) + pauseMs), undefined, { signal });
    }
  }
}

function causeOf(error: unknown): string {
  const code = codeOf(error);
  if (code === "UND_ERR_BODY_TIMEOUT" || code === "UND_ERR_HEADERS_TIMEOUT") return "the server stalled";
  return messageOf(error) || (code ?? "the connection failed");
}

function gaveUp(url: URL, error: unknown, waitMs: number, askedMs: number): InstallError {
  const asked = askedMs > 0 ? `, and asked for a pause of ${Math.ceil(askedMs / 1000)} s` : "";
  return new InstallError("unreachable", `cannot fetch ${publicUrl(url)} within ${waitMs / 1000} s`, {
    details: [causeOf(error) + asked],
    hint: "check the URL, the server and the network, or allow more time with --wait",
  });
}
