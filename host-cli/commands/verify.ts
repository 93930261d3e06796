import type { Command } from "commander";
import { z } from "zod";
import { keyId } from "../../agent/formats/minisign.ts";
import { loadPublicKey } from "../../agent/source/trust.ts";
import { addCommand, jsonOption, parseOptions } from "../frame/command.ts";
import { printResult } from "../frame/output.ts";
import { checkMedium } from "../verify/medium.ts";
import { failureOf } from "../verify/verdict.ts";
import { path } from "./bundle-options.ts";

const schema = z.object({
  media: path,
  ignoreMissing: z.boolean().optional(),
  trustKey: z.string().optional(),
  json: z.boolean().optional(),
});

export function addVerify(program: Command): void {
  addCommand(program, "verify", {
    description: "Check a folder, an ISO, a stick, a factory image or an installed disk",
    examples: [
      "gardenhouse-installer verify --media bamboo.iso",
      "gardenhouse-installer verify --media /var/www/html/ipxe --trust-key fleet.pub",
    ],
  })
    .requiredOption("--media <path>", "what to check; nothing is mounted or written")
    .option("--ignore-missing", "pass over listed files that are not there")
    .option("--trust-key <key>", "require a signature by this minisign public key (its file, or the key itself)")
    .addOption(jsonOption())
    .action(async (raw: unknown) => {
      const options = parseOptions(schema, raw);
      const { media } = options;
      const trustKey = options.trustKey === undefined ? undefined : loadPublicKey(options.trustKey);
      const { kind, files } = await checkMedium(media, trustKey);
      const failure = failureOf(files, options);
      const trust = trustKey ? `signed by ${keyId(trustKey)}` : "not authenticated without --trust-key";
      printResult(options, { media, kind, ok: failure === undefined, files }, [
        ...files.map(({ name, status }) => `${status.padEnd(8)} ${name}`),
        ...(failure ? [] : [`${media} is good (${kind}, ${trust})`]),
      ]);
      if (failure) throw failure;
    });
}
