const MARKER_AT = 256;
const MARKER = /^Gardenhouse install, unfinished, format 1: (erasing|writing|keep-data|data-disk) ([0-9a-f-]*)\n/;

/** What sector 0 says while an install is under way. It lies in the boot code area, which UEFI does not use. */
export interface Marker {
  readonly stage: "erasing" | "writing" | "keep-data" | "data-disk";
  /** For keep-data, the table that the marker belongs to. */
  readonly diskGuid?: string;
}

export function withMarker(sector: Buffer, { stage, diskGuid = "" }: Marker): Buffer {
  sector.write(`Gardenhouse install, unfinished, format 1: ${stage} ${diskGuid}\n`, MARKER_AT, "latin1");
  return sector;
}

export function decodeMarker(sector: Buffer): Marker | undefined {
  const [, stage, diskGuid] = MARKER.exec(sector.toString("latin1", MARKER_AT, 440)) ?? [];
  const known = (["erasing", "writing", "keep-data", "data-disk"] as const).find((name) => name === stage);
  return known && { stage: known, diskGuid };
}
