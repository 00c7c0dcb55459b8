// The `completion` and `manpage` commands, which are written from the list of commands.

import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { Argument, type Command, type Option } from "commander";
import { reasonOf } from "../config/read/read_bytes.ts";
import { CommandFailure } from "./failure.ts";

interface Entry {
  readonly name: string;
  readonly usage: string;
  readonly help: string;
  readonly options: readonly Option[];
  /** Its subcommands, or the choices of its first argument. */
  readonly words: readonly string[];
}

function entriesOf(program: Command): Entry[] {
  return program.commands.map((command) => ({
    name: command.name(),
    usage: command.usage(),
    help: command.description(),
    options: [
      ...new Map(
        [command, ...command.commands].flatMap(({ options }) => options).filter(({ hidden }) => !hidden).map((
          option,
        ) => [option.flags, option]),
      ).values(),
    ],
    words: [...command.commands.map((inner) => inner.name()), ...command.registeredArguments[0]?.argChoices ?? []],
  }));
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", `'"'"'`)}'`;
}

function flagsOf({ options }: Entry): string {
  return options.map(({ long }) => long).join(" ");
}

const SHELLS: Readonly<Record<string, (entries: readonly Entry[]) => string[]>> = {
  bash: (entries) => [
    "_fairway() {",
    '  local word=${COMP_WORDS[COMP_CWORD]} flags="" words=""',
    `  if ((COMP_CWORD == 1)); then words="${entries.map(({ name }) => name).join(" ")}"; fi`,
    "  case ${COMP_WORDS[1]} in",
    ...entries.map((entry) =>
      `    ${entry.name}) flags="${flagsOf(entry)}"; ((COMP_CWORD == 2)) && words="${entry.words.join(" ")}" ;;`
    ),
    "  esac",
    "  if [[ $word == -* ]]; then words=$flags; fi",
    '  COMPREPLY=($(compgen -W "$words" -- "$word"))',
    "}",
    "complete -o default -F _fairway fairway",
  ],
  zsh: (entries) => [
    "#compdef fairway",
    "_fairway() {",
    `  local -a names=(${entries.map(({ name, help }) => quoted(`${name}:${help}`)).join(" ")})`,
    "  if ((CURRENT == 2)); then _describe command names; return; fi",
    "  case $words[2] in",
    ...entries.map((entry) =>
      `    ${entry.name}) if [[ $PREFIX == -* ]]; then compadd -- ${flagsOf(entry)}; else compadd -- ${
        entry.words.join(" ")
      } || _files; fi ;;`
    ),
    "  esac",
    "}",
    'if [[ $funcstack[1] == _fairway ]]; then _fairway "$@"; else compdef _fairway fairway; fi',
  ],
  fish: (entries) =>
    entries.flatMap(({ name, help, options, words }) => {
      const inside = `complete -c fairway -n '__fish_seen_subcommand_from ${name}'`;
      return [
        `complete -c fairway -n __fish_use_subcommand -f -a ${name} -d ${quoted(help)}`,
        ...words.map((word) => `${inside} -f -a ${word}`),
        ...options.map(({ long, required, description }) =>
          `${inside} -l ${long!.slice(2)}${required ? " -r" : ""} -d ${quoted(description)}`
        ),
      ];
    }),
};

export function completionScript(program: Command, shell: string): string {
  return `${SHELLS[shell]!(entriesOf(program)).join("\n")}\n`;
}

export function manualPage(program: Command): string {
  const roff = (text: string): string => `\\&${text.replaceAll("\\", "\\e").replaceAll("-", "\\-")}`;
  return [
    `.TH FAIRWAY 8 "" "Fairway ${program.version()}"`,
    ".SH NAME\nfairway \\- reverse proxy and web server",
    ".SH SYNOPSIS\n.B fairway\n.I command\n[options]",
    `.SH DESCRIPTION\n${roff(program.description())}`,
    ".SH COMMANDS",
    ...entriesOf(program).flatMap(({ name, usage, help, options }) => [
      `.SS ${roff(`${name} ${usage}`)}\n${roff(help)}`,
      ...options.map(({ flags, description }) => `.TP\n\\fB${roff(flags)}\\fR\n${roff(description)}`),
    ]),
    ".SH SIGNALS\nSIGHUP reloads the config, SIGUSR2 restarts the server, and SIGTERM stops it.\n",
  ].join("\n");
}

export function addShellHelp(program: Command): void {
  program.command("completion")
    .description("print a script that completes commands and flags")
    .addArgument(new Argument("<shell>", "the shell to write it for").choices(Object.keys(SHELLS)))
    .action((shell: string) => void process.stdout.write(completionScript(program, shell)));
  program.command("manpage")
    .description("print the manual page")
    .option("-o, --directory <folder>", "write fairway.8 there instead")
    .action(({ directory }: { readonly directory?: string }) => {
      if (directory === undefined) return void process.stdout.write(manualPage(program));
      try {
        mkdirSync(directory, { recursive: true });
        writeFileSync(join(directory, "fairway.8"), manualPage(program));
      } catch (error) {
        throw new CommandFailure(`cannot write to ${directory}: ${reasonOf(error)}`);
      }
    });
}
