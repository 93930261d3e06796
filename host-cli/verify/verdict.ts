import { InstallError } from "../../agent/errors.ts";
import type { Finding } from "./manifest-check.ts";

/** Why a medium fails, with every file that is to blame. */
export function failureOf(
  files: readonly Finding[],
  { media, ignoreMissing }: { readonly media: string; readonly ignoreMissing?: boolean },
): InstallError | undefined {
  const faults = files.filter(({ status }) => status === "bad" || (status === "missing" && !ignoreMissing));
  if (faults.length > 0) {
    const details = faults.map(describeFault);
    const count = faults.length === 1 ? "1 file is" : `${faults.length} files are`;
    const hint = faults.every(({ status }) => status === "missing")
      ? "if they were left out on purpose, pass --ignore-missing"
      : "check that --media names the medium itself; if it does, make or copy it again";
    return new InstallError("integrity", `${count} bad or missing on ${media}`, { details, hint });
  }
  if (files.some(({ status }) => status === "ok")) return undefined;
  return new InstallError("integrity", `every listed file is missing on ${media}, so nothing was checked`);
}

function describeFault({ name, status, cause }: Finding): string {
  if (cause?.startsWith(`${name} `)) return cause;
  return `${name}: ${cause ?? (status === "bad" ? "its checksum is wrong" : "it is missing")}`;
}
