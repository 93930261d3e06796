import { requireTools } from "../system/tools.ts";
import { openMedia, readBundle, readPresets } from "./gather.ts";
import { INSPECTION_TOOLS, prepare } from "./prepare.ts";
import type { AgentCommand } from "./session.ts";

export const showPlan: AgentCommand = async (session) => {
  requireTools(INSPECTION_TOOLS);
  using media = await openMedia(session);
  const bundle = await readBundle(session, media);
  const { presets } = await readPresets(session, media, bundle);
  const { target, plan } = await prepare(session, bundle, presets, false);
  return {
    result: {
      type: "result",
      ok: true,
      exitCode: 0,
      outcome: plan ? "planned" : "already-installed",
      disk: target.disk.path,
    },
  };
};
