// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these strings are shell code.
import { type Operand, type Outline, withDescendants } from "./outline.ts";

export const SHELLS = ["bash", "zsh", "fish"] as const;

/** A script that makes a shell complete these programs' commands, flags and fixed values. */
export function completionScript(shell: (typeof SHELLS)[number], programs: readonly Outline[]): string {
  const lines = { bash: bashScript, zsh: zshScript, fish: fishScript }[shell](programs);
  return `${lines.join("\n")}\n`;
}

function bashScript(programs: readonly Outline[]): string[] {
  return [
    ...wordsFunction(programs),
    "_gardenhouse_complete() {",
    '  local words; words=$(_gardenhouse_words "${COMP_WORDS[@]:0:COMP_CWORD+1}")',
    '  mapfile -t COMPREPLY < <(compgen -W "$words" -- "${COMP_WORDS[COMP_CWORD]}")',
    "}",
    `complete -o default -F _gardenhouse_complete ${namesOf(programs)}`,
  ];
}

function zshScript(programs: readonly Outline[]): string[] {
  return [
    `#compdef ${namesOf(programs)}`,
    ...wordsFunction(programs),
    "_gardenhouse_complete() {",
    '  compadd -- $(_gardenhouse_words "${(@)words[1,CURRENT]}") || _files',
    "}",
    `compdef _gardenhouse_complete ${namesOf(programs)}`,
    // Found in fpath, the file is run as the first completion itself.
    '[[ $zsh_eval_context[-1] != loadautofunc ]] || _gardenhouse_complete "$@"',
  ];
}

/** For bash and zsh: given the words typed so far, prints those that may stand last. None means a file name. */
function wordsFunction(programs: readonly Outline[]): string[] {
  const commands = commandsOf(programs);
  const nested = commands.filter(({ path }) => path.length > 1).map(({ path }) => `"${path.join(" ")}"`);
  const afterFlags = commands.flatMap(({ path, options }) =>
    options
      .filter(({ operand }) => operand !== "none")
      .map(({ flag, operand }) => `    "${path.join(" ")}:${flag}:"*) echo "${choicesOf(operand).join(" ")}" ;;`),
  );
  const otherwise = commands.flatMap((command) => [
    `    "${command.path.join(" ")}:"*:-*) echo "${command.options.map(({ flag }) => flag).join(" ")}" ;;`,
    `    "${command.path.join(" ")}:"*) echo "${plainWords(command).join(" ")}" ;;`,
  ]);
  return [
    "_gardenhouse_words() {",
    "  local called=${1##*/} previous=",
    "  shift",
    "  while [ $# -gt 1 ]; do",
    `    case "$called $1" in ${nested.join("|")}) called="$called $1" ;; esac`,
    // bash splits --flag=value into three words.
    '    [ "$1" = "=" ] || previous=$1',
    "    shift",
    "  done",
    '  case "$called:$previous:$1" in',
    ...afterFlags,
    ...otherwise,
    "  esac",
    "}",
  ];
}

function fishScript(programs: readonly Outline[]): string[] {
  const quote = (text: string): string => `'${text.replace(/['\\]/g, "\\$&")}'`;
  return commandsOf(programs).flatMap((command) => {
    const [program, ...words] = command.path;
    const below = command.subcommands.map(nameOf);
    const conditions = [
      ...words.map((word) => `__fish_seen_subcommand_from ${word}`),
      ...(below.length > 0 ? [`not __fish_seen_subcommand_from ${below.join(" ")}`] : []),
    ];
    const head = `complete -c ${program} -n ${quote(conditions.join("; and "))}`;
    const offer = (operand: Operand): string => `-x -a ${quote(choicesOf(operand).join(" "))}`;
    return [
      ...command.subcommands.map((child) => `${head} -f -a ${nameOf(child)} -d ${quote(child.description)}`),
      ...command.arguments.flatMap(({ operand }) => (operand === "text" ? [] : `${head} ${offer(operand)}`)),
      ...command.options.map(({ flag, operand, description }) => {
        const value = operand === "none" ? [] : [operand === "text" ? "-r -F" : offer(operand)];
        return [head, "-l", flag.slice(2), ...value, "-d", quote(description)].join(" ");
      }),
    ];
  });
}

function commandsOf(programs: readonly Outline[]): Outline[] {
  const commands = programs.flatMap(withDescendants);
  return commands.map((command) => ({ ...command, options: [...command.options, ...command.globalOptions] }));
}

function plainWords({ subcommands, arguments: operands }: Outline): string[] {
  return [...subcommands.map(nameOf), ...operands.flatMap(({ operand }) => choicesOf(operand))];
}

function choicesOf(operand: Operand): readonly string[] {
  return typeof operand === "string" ? [] : operand;
}

function nameOf({ path }: Outline): string {
  return path.at(-1) ?? "";
}

function namesOf(programs: readonly Outline[]): string {
  return programs.map(nameOf).join(" ");
}
