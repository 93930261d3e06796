import { openDevice } from "../disk/device.ts";
import { inspectDisk } from "../disk/inspect.ts";
import { InstallError, messageOf } from "../errors.ts";
import type { Selector } from "../formats/selector.ts";
import { bootPartitionUuid } from "../machine/boot-partition.ts";
import { type Disk, findDisk, listDisks } from "../machine/disks.ts";
import { type Candidate, isBootStick, mergePaths, ownVolume, refusalOf, withOtherPaths } from "../plan/eligibility.ts";

/** Every disk that a selector could mean: the one at its path, or else all of them. Only eligible ones are opened. */
export async function surveyDisks(selector: Selector | undefined): Promise<Candidate[]> {
  const path = selector?.path;
  if (path === undefined) return Promise.all(mergePaths(await listDisks()).map((disk) => examine(disk, false)));
  const disk = await findDisk(path);
  return [await examine(disk.wwn ? withOtherPaths(disk, await listDisks()) : disk, true)];
}

async function examine(disk: Disk, named: boolean): Promise<Candidate> {
  const refusal = refusalOf(disk, named);
  if (refusal) return { disk, refusal };
  try {
    await using device = await openDevice(disk.path, { writable: false });
    const state = await inspectDisk(device);
    const ours = ownVolume(state.signatures);
    if (isBootStick({ disk, state }, bootPartitionUuid()))
      return { disk, refusal: "the stick that started this machine" };
    return ours ? { disk, refusal: ours } : { disk, state };
  } catch (error) {
    if (named && error instanceof InstallError) throw error;
    return { disk, refusal: messageOf(error), unreadable: true };
  }
}
