import { GUID, PARTITION_TYPES } from "./partition-types.ts";
import { type BuildPart, containedName } from "./profile.ts";
import { MIB, parseSize } from "./size.ts";
import { decodeText, didYouMean, type Problem, quoted, rejectProblems } from "./text.ts";

const MOST_PARTITIONS = 128;
const FILESYSTEMS = ["vfat", "ext4", "xfs", "btrfs", "swap"] as const;
const DIRECTIVES = ["PART", "ESP_MAP", "ALIGN_MIB", "PADDING_MIB"];
const PLACEHOLDERS = ["%ROOT_1%", "%VERITY_1%", "%EFI_1%", "%ROOTLOADER%"];
const BUILD_PARTS: readonly BuildPart[] = ["root", "verity", "efi"];
const TYPE_NAMES = new Map<string, string>(Object.entries(PARTITION_TYPES));

export type Filesystem = (typeof FILESYSTEMS)[number];

export type FileRef =
  | { readonly kind: "build"; readonly part: BuildPart; readonly number: number }
  | { readonly kind: "loader" }
  | { readonly kind: "file"; readonly name: string };

export interface PartLine {
  readonly line: number;
  readonly label: string;
  readonly image: FileRef | "esp" | "empty";
  /** 0 takes the rest of the disk. An image that states none gets its own size. */
  readonly sizeBytes: number | undefined;
  readonly typeGuid: string;
  /** A literal UUID, `random` or `roothash`. */
  readonly uuid: string;
  readonly filesystemLabel: string | undefined;
  readonly filesystem: Filesystem | undefined;
}

export interface EspMapLine {
  readonly line: number;
  readonly source: FileRef;
  readonly path: string;
}

export interface Layout {
  readonly file: string;
  readonly alignBytes: number;
  readonly paddingBytes: number;
  readonly parts: readonly PartLine[];
  readonly espMaps: readonly EspMapLine[];
}

/** Notes a fault and goes on, so that every fault in the file is reported at once. */
type Complain = (message: string) => undefined;

export function parseLayout(bytes: Uint8Array, file: string): Layout {
  const problems: Problem[] = [];
  const parts: PartLine[] = [];
  const espMaps: EspMapLine[] = [];
  const settings = { ALIGN_MIB: MIB, PADDING_MIB: 0 };
  for (const [index, text] of decodeText(bytes, file).split("\n").entries()) {
    const line = index + 1;
    const complain: Complain = (message) => void problems.push({ file, line, message });
    const [word, ...columns] = splitColumns(text);
    if (word === undefined) continue;
    const directive = word.toUpperCase();
    if (directive === "PART") parts.push(...parsePart(columns, line, complain));
    else if (directive === "ESP_MAP") espMaps.push(...parseEspMap(columns, line, complain));
    else if (directive === "ALIGN_MIB" || directive === "PADDING_MIB") {
      settings[directive] = parseSetting(directive, columns.join(" "), complain) ?? MIB;
    } else complain(`${quoted(word)} is not a layout directive${didYouMean(word, DIRECTIVES)}`);
    if (parts.length > MOST_PARTITIONS) complain(`there are more partitions than the limit of ${MOST_PARTITIONS}`);
    if (parts.length > MOST_PARTITIONS || problems.length > 1000) break;
  }
  if (problems.length === 0 && parts.length === 0) problems.push({ file, message: "there is no PART line" });
  rejectProblems(problems, "the layout");
  return { file, alignBytes: settings.ALIGN_MIB, paddingBytes: settings.PADDING_MIB, parts, espMaps };
}

/** That a setting may be written `NAME=1` or `NAME 1` is our guess at Florist's spelling. */
function splitColumns(text: string): string[] {
  const spaced = text.replace(/^\s*(\w+)\s*=/, "$1 ");
  const words = [...spaced.matchAll(/#.*|"([^"]*)"|'([^']*)'|\S+/g)].filter(([word]) => !word.startsWith("#"));
  return words.map(([word, double, single]) => double ?? single ?? word);
}

function parseSetting(name: string, value: string, complain: Complain): number | undefined {
  const least = name === "ALIGN_MIB" ? 1 : 0;
  if (/^\d{1,7}$/.test(value) && Number(value) >= least) return Number(value) * MIB;
  return complain(`${name} takes a whole number of MiB, at least ${least}, not ${quoted(value)}`);
}

function parsePart(columns: readonly string[], line: number, complain: Complain): PartLine[] {
  if (columns.length !== 6) {
    complain(`PART takes 6 columns (label, image, type, UUID, FS label, filesystem), not ${columns.length}`);
    return [];
  }
  const [label = "", imageColumn = "", type = "", uuid = "", filesystemLabel = "", filesystem = ""] = columns;
  const [, source = imageColumn, size] = /^(.*):([^:]*)$/.exec(imageColumn) ?? [];
  const word = source.toLowerCase();
  const image = word === "esp" || word === "empty" ? word : parseFileRef(source, complain);
  if (size === undefined && typeof image === "string") complain(`${word} needs a size, as in ${word}:512M`);
  const part = {
    line,
    label,
    sizeBytes: size === undefined ? undefined : (parseSize(size) ?? complain(sizeFault(size))),
    typeGuid: parseType(type, complain) ?? "",
    uuid: parseUuid(uuid, complain) ?? "",
    filesystemLabel: filesystemLabel === "-" ? undefined : filesystemLabel,
    filesystem: parseFilesystem(filesystem, complain),
  };
  return image === undefined ? [] : [{ ...part, image }];
}

function sizeFault(size: string): string {
  return /^\d+$/.test(size)
    ? `the size ${size} needs a unit, as in ${size}M`
    : `${quoted(size)} is not a size like 512M`;
}

function parseType(text: string, complain: Complain): string | undefined {
  const name = text.toLowerCase();
  if (GUID.test(name) && /[^0-]/.test(name)) return name;
  return (
    TYPE_NAMES.get(name.replaceAll("_", "-").replace("-x86-64", "")) ??
    complain(`${quoted(text)} is not a partition type GUID or name${didYouMean(name, [...TYPE_NAMES.keys()])}`)
  );
}

function parseUuid(text: string, complain: Complain): string | undefined {
  const uuid = text.toLowerCase();
  if (uuid === "random" || uuid === "roothash" || (GUID.test(uuid) && /[^0-]/.test(uuid))) return uuid;
  return complain(`${quoted(text)} is not a UUID, random or roothash`);
}

function parseFilesystem(text: string, complain: Complain): Filesystem | undefined {
  if (text === "-") return undefined;
  const name = text.toLowerCase().replace(/^fat32$/, "vfat");
  return (
    FILESYSTEMS.find((filesystem) => filesystem === name) ??
    complain(`${quoted(text)} is not one of ${FILESYSTEMS.join(", ")} or -`)
  );
}

function parseFileRef(text: string, complain: Complain): FileRef | undefined {
  if (text.toUpperCase() === "%ROOTLOADER%") return { kind: "loader" };
  const [, word, number] = /^%(\w+)_(\d{1,3})%$/.exec(text) ?? [];
  const part = BUILD_PARTS.find((name) => name === word?.toLowerCase());
  if (part !== undefined) return { kind: "build", part, number: Number(number) };
  if (text.includes("%")) return complain(`${quoted(text)} is not a placeholder${didYouMean(text, PLACEHOLDERS)}`);
  const name = containedName(text);
  return name === undefined ? complain(`the name ${quoted(text)} leaves the bundle`) : { kind: "file", name };
}

function parseEspMap(columns: readonly string[], line: number, complain: Complain): EspMapLine[] {
  const [file, path] = columns;
  if (file === undefined || path === undefined || columns.length > 2) {
    complain(`ESP_MAP takes 2 columns (file, path on the ESP), not ${columns.length}`);
    return [];
  }
  const source = parseFileRef(file, complain);
  return source === undefined ? [] : [{ line, source, path: path.replaceAll("\\", "/") }];
}
