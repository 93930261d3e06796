import { appendFileSync, mkdirSync, openSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { InstallError, messageOf } from "../errors.ts";
import type { InstallEvent, Report, ResultEvent } from "./events.ts";
import { lineSink } from "./lines.ts";
import type { Poster } from "./post.ts";

const MOST_EVENTS_REPLAYED = 100;

/** Hands each event to every sink. A sink that is added late first hears what it has missed. */
export interface Reporter {
  readonly report: Report;
  readonly log: () => string;
  readonly logTo: (path: string) => void;
  readonly postTo: (poster: Poster) => void;
  readonly finish: (result: ResultEvent) => Promise<void>;
}

export function createReporter(sinks: readonly Report[]): Reporter {
  const history: InstallEvent[] = [];
  const files: number[] = [];
  let poster: Poster | undefined;
  let log = "";
  const toLog = lineSink((text) => {
    const lines = `${text.replace(/^/gm, `${new Date().toISOString()} `)}\n`;
    log += lines;
    for (const fd of files) append(fd, lines);
  });
  const report: Report = (event) => {
    for (const sink of [...sinks, toLog]) sink(event);
    if (event.type !== "progress" && history.length < MOST_EVENTS_REPLAYED) history.push(event);
    poster?.post(event);
  };
  return {
    report,
    log: () => log,
    logTo: (path) => {
      const fd = openLog(path);
      append(fd, log);
      files.push(fd);
    },
    postTo: (added) => {
      poster = added;
      for (const event of history) added.post(event);
    },
    finish: async (result) => {
      report(result);
      await poster?.finish(result);
    },
  };
}

function openLog(path: string): number {
  try {
    // Appending to a block device writes over its start.
    if (statSync(path, { throwIfNoEntry: false })?.isBlockDevice()) throw new Error("it is a disk");
    mkdirSync(dirname(path), { recursive: true });
    return openSync(path, "a", 0o600);
  } catch (error) {
    throw new InstallError("usage", `cannot write the log ${path}: ${messageOf(error)}`);
  }
}

function append(fd: number, text: string): void {
  try {
    appendFileSync(fd, text);
  } catch {
    // A full log must not cost the install.
  }
}
