import { parseSecretKey, type SecretKey, SIGNATURE_SUFFIX, signContent } from "../../agent/formats/minisign.ts";
import { askSecret } from "../frame/ask-secret.ts";
import { readInput } from "./input-file.ts";

export async function loadSignKey(file: string): Promise<SecretKey> {
  return await parseSecretKey(await readInput(file), file, () => askSecret(`Password for ${file}:`));
}

/** A text by its file name and, given a key, its signature by that file's name. */
export function withSignature(name: string, text: string, key: SecretKey | undefined): Record<string, string> {
  return { [name]: text, ...(key && { [name + SIGNATURE_SUFFIX]: signContent(Buffer.from(text), name, key) }) };
}
