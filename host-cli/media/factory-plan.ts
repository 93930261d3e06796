import { presetValue, presetValues, renderPresets } from "../../agent/formats/presets.ts";
import { FILES } from "../../agent/formats/profile.ts";
import { type Problem, rejectProblems } from "../../agent/formats/text.ts";
import { planFactoryImage } from "../../agent/plan/factory.ts";
import type { Plan } from "../../agent/plan/plan.ts";
import type { Bundle } from "../../agent/source/bundle.ts";
import { warn } from "../frame/output.ts";
import type { BundlePresets } from "./bundle-presets.ts";

/** Refuses what only an install step on the machine itself could do. */
export function requireFactoryPresets({ shared, machines }: BundlePresets): void {
  const problems: Problem[] = [];
  for (const presets of [shared, ...machines.values()]) {
    const [disks, encryption] = [presets.get("ZFS_DATA_DISKS"), presets.get("HOMECRYPT")];
    if (disks?.value) {
      problems.push({ ...disks, message: "a factory image has no install step that could claim ZFS_DATA_DISKS" });
    }
    if (encryption?.value === "yes" && presetValue(shared, "HOMECRYPT") !== "yes") {
      problems.push({
        ...encryption,
        message: "clones share one filesystem, so the shared presets need HOMECRYPT=yes too",
      });
    }
  }
  rejectProblems(problems, "the presets");
}

/** Every machine's presets go into the image. firstboot takes its own, and removes them all. */
export function planImage(
  bundle: Bundle,
  { shared, machines }: BundlePresets,
  image: { readonly path: string; readonly sizeBytes?: number; readonly sectorBytes: number },
): Plan {
  const plan = planFactoryImage(bundle, { ...image, presets: shared });
  const last = plan.partitions.at(-1);
  if (last?.role !== "userdata") warn("USERDATA is not the last partition, so it cannot grow to fill a larger disk");
  const files = [...machines].map(([id, presets]) => ({
    path: `/gardenhouse/${FILES.machinePresets}/${id}`,
    content: Buffer.from(renderPresets(presetValues(presets), "template")),
    mode: 0o600,
  }));
  return { ...plan, userdataFiles: [...plan.userdataFiles, ...files] };
}
