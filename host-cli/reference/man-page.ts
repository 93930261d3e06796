import { version } from "../../package.json";
import { type Entry, type Outline, withDescendants } from "./outline.ts";

const EXIT_CODES = [
  "done, or already installed",
  "an I/O or tool failure",
  "bad usage, layout or presets",
  "a checksum or signature is wrong, or a listed file is missing",
  "no safe target: none, several, busy or too small",
  "the medium or server could not be reached in time",
];

/** A program's page in section 1, in roff. */
export function manPage(program: Outline, otherPrograms: readonly Outline[]): string {
  const name = program.path.join(" ");
  const commands = withDescendants(program).filter((command) => command !== program && !command.subcommands.length);
  const lines = [
    `.TH ${roff(name.toUpperCase())} 1 "" "${version}" "Gardenhouse installer"`,
    // Hyphenation and justified lines would break up flags and paths.
    ...[".nh", ".ad l"],
    ...[".SH NAME", `${roff(name)} \\- ${roff(program.description)}`],
    ...[".SH SYNOPSIS", `.B ${roff(program.usage)}`],
    ...[".SH OPTIONS", ...details(program)],
    ...[".SH COMMANDS", ...commands.flatMap(commandSection)],
    ...[".SH EXIT STATUS", ...EXIT_CODES.flatMap((meaning, code) => [".TP", `.B ${code}`, roff(meaning)])],
    ...[".SH SEE ALSO", ...otherPrograms.map(({ path }) => `.BR ${roff(path.join(" "))} (1)`)],
  ];
  return `${lines.join("\n")}\n`;
}

function commandSection(command: Outline): string[] {
  return [`.SS ${roff(command.usage)}`, roff(command.description), ...details(command)];
}

function details({ arguments: operands, options, examples }: Outline): string[] {
  const entries = [...operands, ...options.filter(({ flag }) => flag !== "--help")];
  const exampleLines = examples.flatMap((line) => [roff(`$ ${line}`), ".br"]);
  return [...entries.flatMap(taggedParagraph), ".PP", "Examples:", ".RS", ...exampleLines, ".RE"];
}

function taggedParagraph({ term, description }: Entry): string[] {
  return [".TP", `.B ${roff(term)}`, roff(description)];
}

const ESCAPES: Readonly<Record<string, string>> = {
  "\\": "\\e",
  "-": "\\-",
  "'": "\\(aq",
  '"': "\\(dq",
  "`": "\\(ga",
  "~": "\\(ti",
  "\n": " ",
};

/** Text that roff prints as it stands, so that an example can be pasted. */
function roff(text: string): string {
  return text.replace(/[\\\-'"`~\n]/g, (character) => ESCAPES[character] ?? character).replace(/^\./, "\\&.");
}
