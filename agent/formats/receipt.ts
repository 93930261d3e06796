import { z } from "zod";
import { parseVersionedJson } from "./json.ts";

const FORMAT = 1;

export const RECEIPT_PATH = "/gardenhouse/receipt.json";
export const INSTALLED_MANIFEST_PATH = "/gardenhouse/manifest";

const contentSchema = z.object({
  /** The file's name in the bundle. */
  name: z.string(),
  sizeBytes: z.int().nonnegative(),
  /** With `pieceBytes`, `digest` is the SHA-256 of the pieces' hex digests, one a line. Without, it is the file's own. */
  pieceBytes: z
    .int()
    .positive()
    .max(2 ** 26)
    .multipleOf(4096)
    .optional(),
  digest: z.string().regex(/^(?:[0-9a-f]{64}){1,2}$/),
});

const receiptSchema = z.object({
  format: z.literal(FORMAT),
  installer: z.string(),
  installedAt: z.string(),
  bundle: z.object({
    profile: z.string(),
    version: z.string(),
    source: z.string(),
    manifestSha256: z.string(),
    signedBy: z.string().optional(),
  }),
  disk: z.object({
    path: z.string(),
    model: z.string(),
    serial: z.string(),
    guid: z.string(),
    sizeBytes: z.int(),
    sectorBytes: z.int(),
  }),
  partitions: z.array(
    z.object({
      number: z.int(),
      label: z.string(),
      role: z.enum(["esp", "system", "userdata", "data"]),
      typeGuid: z.string(),
      uuid: z.string(),
      offsetBytes: z.int().nonnegative(),
      sizeBytes: z.int().nonnegative(),
      image: contentSchema.optional(),
    }),
  ),
  espFiles: z.array(contentSchema.extend({ path: z.string() })),
  loaderPath: z.string(),
});

export type Receipt = z.infer<typeof receiptSchema>;
export type ReceiptContent = z.infer<typeof contentSchema>;

export function parseReceipt(bytes: Uint8Array, file: string): Receipt {
  return parseVersionedJson(bytes, file, receiptSchema, FORMAT);
}

export function renderReceipt(receipt: Omit<Receipt, "format">): string {
  return `${JSON.stringify({ format: FORMAT, ...receipt }, undefined, 2)}\n`;
}
