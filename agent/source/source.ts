/** Reads one file. It is quickest where each read starts at the end of the one before. */
export interface Cursor extends Disposable {
  read(offsetBytes: number, into: Buffer): Promise<void>;
}

/** A folder of files, here or on a server. Nothing that it gives has been checked yet. */
export interface Source {
  /** For messages, so without passwords or tokens. */
  readonly location: string;
  readonly remote: boolean;
  /** A whole small file, or undefined where there is none. */
  read(name: string, limitBytes: number): Promise<Buffer | undefined>;
  /** Undefined where there is no such file. A server may not tell the size. */
  stat(name: string): Promise<{ readonly sizeBytes?: number } | undefined>;
  /** The names in a subfolder, or undefined where they cannot be listed. */
  list(folder: string): string[] | undefined;
  /** Whether a cursor can start in the middle of a file at no cost. Known once a file has been asked about. */
  canSeek(): boolean;
  open(name: string, endBytes: number, signal: AbortSignal): Cursor;
}

export function locationOf(source: Source, name: string): string {
  return `${source.location.replace(/\/$/, "")}/${name}`;
}
