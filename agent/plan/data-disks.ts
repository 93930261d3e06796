import { InstallError } from "../errors.ts";
import type { Gpt } from "../formats/gpt.ts";
import { PARTITION_TYPES } from "../formats/partition-types.ts";
import { topologyFault } from "../formats/preset-zfs.ts";
import type { Selector } from "../formats/selector.ts";
import { formatSize, MIB } from "../formats/size.ts";
import { quoted } from "../formats/text.ts";
import type { ReinstallMode } from "./choose-disk.ts";
import { type Candidate, describeCandidate, type Eligible, isEligible, isSameDisk, matching } from "./eligibility.ts";
import { usableArea } from "./placement.ts";

const DATA_LABEL = "gardenhouse-data";
/** OpenZFS takes no smaller device. */
const LEAST_BYTES = 66 * MIB;

export interface DataDisk extends Eligible {
  readonly table: Gpt;
  /** A kept disk is not written to. */
  readonly kept: boolean;
}

export interface DataClaim {
  readonly disks: readonly DataDisk[];
  /** The presets by which the first boot finds the disks. */
  readonly values: Readonly<Record<string, string>>;
}

interface Wish {
  /** Each selector with the disks to try it on. For a path, that is the one disk there. */
  readonly selections: readonly { readonly selector: Selector; readonly candidates: readonly Candidate[] }[];
  readonly topology?: string;
  readonly target: Eligible;
  readonly reinstall: ReinstallMode;
  readonly newUuid: () => string;
}

/** A refusal that a disk which is still starting up could lift. */
export class TooFewDisks extends InstallError {}

export function claimDataDisks(wish: Wish): DataClaim {
  const named = namedDisks(wish);
  const topology = wish.topology ?? (named.length === 1 ? "single" : "mirror");
  const fault = topologyFault(topology, named.length);
  if (fault) throw new TooFewDisks("target", `ZFS_TOPOLOGY: ${fault}`, { details: named.map(describeCandidate) });
  // A pool is kept or made as a whole, so one disk with a pool on it keeps the installer off all of them.
  const pools = named.filter(({ state }) => state.signatures.some(({ type }) => type === "zfs_member"));
  const pooled = pools.filter(isMarked);
  const keeping = wish.reinstall === "keep-data" && pooled.length > 0;
  const precious = [
    ...named.filter(({ state }) => state.kind === "installed" || state.keepingData || state.damaged),
    ...(wish.reinstall === "no" ? pooled : []),
  ];
  if (precious.length > 0 && (wish.reinstall === "no" || wish.reinstall === "keep-data")) {
    throw new InstallError("target", "ZFS_DATA_DISKS names disks that an earlier install still uses", {
      details: precious.map(describeCandidate),
      hint: "keep a pool with --reinstall keep-data, or erase these disks with --reinstall wipe",
    });
  }
  if (wish.reinstall === "keep-data" && !keeping && pools.length > 0) {
    throw new InstallError("target", "ZFS_DATA_DISKS names a pool that no install made, and keep-data erases none", {
      details: pools.map(describeCandidate),
      hint: "leave ZFS_DATA_DISKS out and import the pool yourself, or erase these disks with --reinstall wipe",
    });
  }
  const disks = keeping
    ? named.flatMap((one) => (isMarked(one) && one.state.table ? [{ ...one, table: one.state.table, kept: true }] : []))
    : named.map((one) => ({ ...one, table: newTable(one, wish.newUuid), kept: false }));
  const uuids = disks.flatMap(({ table }) => table.partitions.map(({ uuid }) => uuid));
  return { disks, values: { ZFS_TOPOLOGY: topology, ZFS_DATA_PARTUUIDS: uuids.join(" ") } };
}

function namedDisks({ selections, target }: Wish): Eligible[] {
  const named: Eligible[] = [];
  for (const { selector, candidates } of selections) {
    const eligible = candidates.filter(isEligible);
    const matches = matching(
      selector,
      eligible.filter(({ disk }) => !isSameDisk(disk, target.disk)),
    );
    const twice = matches.find(({ disk }) => named.some((other) => isSameDisk(disk, other.disk)));
    if (twice) throw new InstallError("target", `ZFS_DATA_DISKS names ${twice.disk.path} twice`);
    if (matches.length === 0) {
      const cause =
        matching(selector, eligible).length > 0
          ? "names only the disk that the system goes on"
          : "matches no eligible disk";
      throw new TooFewDisks("target", `ZFS_DATA_DISKS: ${quoted(selector.text)} ${cause}`, {
        details: candidates.map(describeCandidate),
      });
    }
    named.push(...matches);
  }
  return named;
}

function isMarked({ state: { table } }: Eligible): boolean {
  return table?.partitions.length === 1 && table.partitions[0]?.label === DATA_LABEL;
}

function newTable({ disk, state: { geometry } }: Eligible, newUuid: () => string): Gpt {
  if (geometry.sizeBytes < LEAST_BYTES) {
    throw new InstallError("target", `the data disk ${disk.path} is too small: ZFS needs ${formatSize(LEAST_BYTES)}`);
  }
  const partition = {
    number: 1,
    label: DATA_LABEL,
    typeGuid: PARTITION_TYPES.zfs,
    uuid: newUuid(),
    ...usableArea(geometry, MIB),
  };
  return { diskGuid: newUuid(), partitions: [partition] };
}
