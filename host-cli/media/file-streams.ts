import { createHash } from "node:crypto";
import { open } from "node:fs/promises";
import { InstallError, messageOf } from "../../agent/errors.ts";
import { KIB, MIB } from "../../agent/formats/size.ts";

const HOLE = Buffer.alloc(64 * KIB);

/** Part of a file or device, in buffers that are the reader's to keep. Only the last may be short. */
export async function* readRange(
  path: string,
  startBytes = 0,
  endBytes = Infinity,
  stepBytes = MIB,
): AsyncGenerator<Buffer> {
  await using file = await open(path);
  for (let at = startBytes; at < endBytes; at += stepBytes) {
    const buffer = Buffer.allocUnsafe(Math.min(stepBytes, endBytes - at));
    let filled = 0;
    while (filled < buffer.length) {
      const { bytesRead } = await file.read(buffer, filled, buffer.length - filled, at + filled);
      if (bytesRead === 0) break;
      filled += bytesRead;
    }
    if (filled > 0) yield buffer.subarray(0, filled);
    if (filled < buffer.length) return;
  }
}

/** Makes a new file of the given bytes, with holes for their runs of zeros. */
export async function writeSparse(path: string, chunks: AsyncIterable<Uint8Array>): Promise<void> {
  await using file = await open(path, "wx");
  const failed = (error: unknown): never => {
    throw new InstallError("io", `cannot write ${path}: ${messageOf(error)}`);
  };
  let sizeBytes = 0;
  for await (const chunk of chunks) {
    for (let [at, end] of dataRuns(chunk)) {
      while (at < end) at += (await file.write(chunk, at, end - at, sizeBytes + at).catch(failed)).bytesWritten;
    }
    sizeBytes += chunk.length;
  }
  await file.truncate(sizeBytes).catch(failed);
}

export async function sha256Of(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest("hex");
}

function dataRuns(chunk: Uint8Array): [start: number, end: number][] {
  const runs: [number, number][] = [];
  for (let start = 0; start < chunk.length; start += HOLE.length) {
    const end = Math.min(chunk.length, start + HOLE.length);
    if (HOLE.subarray(0, end - start).equals(chunk.subarray(start, end))) continue;
    const previous = runs.at(-1);
    if (previous?.[1] === start) previous[1] = end;
    else runs.push([start, end]);
  }
  return runs;
}

/** A small part of a file or device. It is short where the file ends. */
export async function readBytes(path: string, offsetBytes: number, sizeBytes: number): Promise<Buffer> {
  return Buffer.concat(await Array.fromAsync(readRange(path, offsetBytes, offsetBytes + sizeBytes)));
}
