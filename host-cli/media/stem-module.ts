import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { InstallError, messageOf } from "../../agent/errors.ts";
import { agentProgram } from "./stem-agent.ts";
import { type Asset, readAssets } from "./stem-assets.ts";

export interface BuiltInTrust {
  /** A minisign public key: its file, or the key itself. */
  readonly trustKey?: string;
  readonly caCert?: string;
}

/** The files of the dracut module: its scripts, the agent, and what the agent is to trust. */
export async function stemModuleFiles({ trustKey, caCert }: BuiltInTrust): Promise<Asset[]> {
  const trusted: Asset[] = [];
  if (trustKey !== undefined) trusted.push({ path: "trust-key.pub", bytes: readFileSync(trustKey) });
  if (caCert !== undefined) trusted.push({ path: "ca.pem", bytes: Buffer.from(readCertificates(caCert).join("")) });
  return [...readAssets("dracut/55stem"), ...trusted, { path: "stem-install", bytes: await agentProgram() }];
}

/** Only the certificates of a PEM file, so that a private key kept beside them never reaches a medium. */
export function readCertificates(file: string): X509Certificate[] {
  try {
    const blocks = readFileSync(file, "latin1").match(/-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g);
    if (blocks === null) throw new Error("it holds no PEM certificate");
    return blocks.map((block) => new X509Certificate(block));
  } catch (error) {
    throw new InstallError("usage", `cannot use the certificate ${file}: ${messageOf(error)}`);
  }
}
