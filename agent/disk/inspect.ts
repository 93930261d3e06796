import { decodeMbr, type Extent, type Gpt } from "../formats/gpt.ts";
import { isUserdata } from "../formats/layout-resolve.ts";
import { decodeMarker } from "../formats/marker.ts";
import { parseReceipt, RECEIPT_PATH, type Receipt } from "../formats/receipt.ts";
import { isOurDiskGuid } from "../plan/disk-guid.ts";
import type { DiskState, Signature } from "../plan/disk-state.ts";
import { PAGE_BYTES } from "../system/libc.ts";
import { toolFailure, tryRun } from "../system/run.ts";
import { type Device, readBytes } from "./device.ts";
import { findRecords } from "./installed.ts";
import { readTable } from "./table.ts";

const BLKID_FOUND_NOTHING = 2;
const BLKID_FOUND_SEVERAL = 8;
const MOST_PARTITIONS_PROBED = 8;

/** Reads what a disk holds, and writes nothing. */
export async function inspectDisk(device: Device): Promise<DiskState> {
  const { sizeBytes, sectorBytes } = device;
  const geometry = { sizeBytes, sectorBytes };
  if (sizeBytes < PAGE_BYTES) return { kind: "foreign", geometry, signatures: [] };
  const [head, whole, table] = await Promise.all([
    readBytes(device, 0, PAGE_BYTES),
    probe(device.path),
    readTable(device),
  ]);
  const [marker, mbr] = [decodeMarker(head), decodeMbr(head, sectorBytes)];

  // Until the erase is over, the signatures are those that the user gave up. Later ones are someone's new data.
  if (marker && !mbr && (marker.stage === "erasing" || !whole)) {
    return { kind: marker.stage === "data-disk" ? "blank" : "unfinished", geometry, table, signatures: [] };
  }
  const records = await findRecords(device);
  const receipt = records && readableReceipt(records.receiptBytes);
  const base = { geometry, table, receipt, signatures: [] };
  if (marker?.stage === "keep-data" && marker.diskGuid === table?.diskGuid) {
    return { ...base, kind: "unfinished", keepingData: true };
  }
  if (records && (receipt === undefined || describes(receipt, records.table))) return { ...base, kind: "installed" };

  const primaries = mbr?.filter(({ type }) => type !== 0xee || table === undefined) ?? [];
  const partitions = [...primaries, ...(table?.partitions ?? [])];
  const blank = !whole && partitions.length === 0 && !looksLikeCiphertext(head);
  const inside = partitions.slice(0, MOST_PARTITIONS_PROBED).filter(({ offsetBytes }) => offsetBytes < sizeBytes);
  const found = [whole, ...(await Promise.all(inside.map((partition) => probe(device.path, partition))))];
  const signatures = found.filter((one) => one !== undefined);
  // Without its protective MBR, the table was wiped on purpose and only the backup lingers.
  const ourTable = table !== undefined && isOurDiskGuid(table.diskGuid) && mbr?.some(({ type }) => type === 0xee);
  const damaged = ourTable && [...table.partitions, ...signatures].some(isUserdata);
  return { kind: blank ? "blank" : "foreign", damaged, geometry, table, signatures };
}

/** A receipt that is damaged, or from a newer release, still shows that the install is ours. */
function readableReceipt(bytes: Buffer): Receipt | undefined {
  try {
    return parseReceipt(bytes, RECEIPT_PATH);
  } catch {
    return undefined;
  }
}

/** An old ESP may linger under someone's new table. Updates change UUIDs and clones change all of them, so either will do. */
function describes({ partitions }: Receipt, table: Gpt): boolean {
  const esp = partitions.find(({ role }) => role === "esp");
  return (
    table.partitions.some(({ uuid }) => uuid === esp?.uuid) ||
    partitions.every(({ offsetBytes, typeGuid }) =>
      table.partitions.some((found) => found.offsetBytes === offsetBytes && found.typeGuid === typeGuid),
    )
  );
}

/** Plain dm-crypt and VeraCrypt leave no signature. Their start is noise, where a wiped disk's is mostly zeros. */
function looksLikeCiphertext(head: Buffer): boolean {
  return new Set(head).size > 1 && head.filter((byte) => byte === 0).length < head.length / 16;
}

async function probe(path: string, area?: Extent): Promise<Signature | undefined> {
  const within = area ? ["--offset", String(area.offsetBytes), "--size", String(area.sizeBytes)] : [];
  const argv = ["blkid", "--probe", "--output", "udev", ...within, "--", path];
  const result = await tryRun(argv);
  if (result.status === BLKID_FOUND_SEVERAL) return { type: "several filesystems", label: "" };
  if (result.status !== 0 && result.status !== BLKID_FOUND_NOTHING) throw toolFailure(argv, result);
  const field = (name: string): string =>
    new RegExp(`^ID_${name}=(.*)$`, "m").exec(result.stdout.toString())?.[1] ?? "";
  const otherTable = field("PART_TABLE_TYPE").replace(/^(?:gpt|dos|PMBR)$/, "");
  const type = field("FS_TYPE") || otherTable;
  return type === "" ? undefined : { type, label: field("FS_LABEL") };
}
