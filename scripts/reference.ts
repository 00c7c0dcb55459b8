// Writes the manual's reference pages from the schemas: deno run -A scripts/reference.ts

import { ADVICE_KINDS } from "../src/inspect/advice/kinds.ts";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { createProgram } from "../src/cli/program.ts";
import { CORE_OPTIONS, CORE_SITE_SETTINGS } from "../src/config/core_settings.ts";
import type { DirectiveSchema } from "../src/config/vocabulary.ts";
import { REGISTRY } from "../src/directives/registry.ts";
import { describeTraits } from "../src/graph/traits.ts";
import { ROOT } from "./build.ts";
import { isOffered, Listing, type Shown } from "./reference_listing.ts";

const NOTICE = "<!-- Written by scripts/reference.ts from the schemas. Edit those, and run it again. -->";
const NOTATION = "`<word>` is an argument, `[…]` is optional, `...` may repeat, and `a|b` is a choice. " +
  "A block may be left out where nothing in it is needed. [The Caddyfile](../guide/caddyfile.md) explains the syntax around these lines.";

function codes(names: Iterable<string>): string {
  return [...names].map((name) => `\`${name}\``).join(", ");
}

function unsupportedNotes({ lacking, ignored }: Listing["unsupported"]): string[] {
  return [
    ...ignored.size > 0 ? [`Accepted with a warning, and without effect: ${[...ignored].join(", ")}.`] : [],
    ...lacking.size > 0 ? [`In Caddy, but refused here: ${[...lacking].join(", ")}.`] : [],
  ];
}

function page(title: string, introduction: readonly string[], schemas: readonly DirectiveSchema[]): string {
  const shown: Shown = new Map();
  const absent = { lacking: new Set<string>(), ignored: new Set<string>() };
  const sections = new Map<string, string[]>();
  // What is shared is spelled out where it is at home.
  const home = (schema: DirectiveSchema): number => Number(schema.name === "reverse_proxy");
  const sorted = schemas.toSorted((a, b) => a.name < b.name ? -1 : 1);
  for (const { name, aliases, help, syntax, matcher } of sorted.toSorted((a, b) => home(b) - home(a))) {
    if (!isOffered(syntax)) {
      absent[syntax.forms[0]!.support!].add(codes([name]));
      continue;
    }
    const listing = new Listing(shown);
    listing.add((matcher ?? "none") === "none" ? [name] : [name, "[<matcher>]"], syntax, [name], "");
    const prose = aliases?.length ? `${help} Also written ${codes(aliases)}.` : help;
    sections.set(name, [`## ${name}`, prose, fenced(listing.rows), ...unsupportedNotes(listing.unsupported)]);
  }
  const names = sorted.map(({ name }) => name).filter((name) => sections.has(name));
  const index = names.map((name) => `[${name}](#${name})`).join(", ");
  const blocks = [`# ${title}`, NOTICE, ...introduction, NOTATION, index, ...unsupportedNotes(absent)];
  return [...blocks, ...names.flatMap((name) => sections.get(name)!)].join("\n\n") + "\n";
}

function fenced(rows: readonly string[]): string {
  return ["```text", ...rows, "```"].join("\n");
}

function directiveOrder(): string {
  const offered = REGISTRY.directives.filter(({ syntax }) => isOffered(syntax));
  return `Directives run in this order, however they are written (see [routing](../guide/routing.md)): ${
    codes(offered.map(({ name }) => name))
  }.`;
}

function commandPage(): string {
  function sections(command: Command, path: string): string[] {
    const help = command.createHelp();
    return command.commands.flatMap((sub) => {
      const name = `${path} ${sub.name()}`;
      const options = help.visibleOptions(sub).filter(({ long }) => long !== "--help");
      const rows = [
        ...help.visibleArguments(sub).map((one) => [`<${one.name()}>`, help.argumentDescription(one)] as const),
        ...options.map((one) => [help.optionTerm(one), help.optionDescription(one)] as const),
      ];
      const width = Math.max(...rows.map(([term]) => term.length));
      const usage = [`${name} ${sub.usage()}`, ...rows.map(([term, text]) => `  ${term.padEnd(width)}  ${text}`)];
      const sentence = `${sub.description().replace(/^./, (letter) => letter.toUpperCase())}.`;
      return [`## ${name}`, sentence, fenced(usage), ...sections(sub, name)];
    });
  }
  const introduction = "Every command takes `--help`. One that fails prints why on standard error, and exits with 1.";
  return ["# Command reference", NOTICE, introduction, ...sections(createProgram(), "fairway")].join("\n\n") + "\n";
}

/** By path from the project's root, laid out as `deno fmt` leaves them. */
export async function referencePages(): Promise<Map<string, string>> {
  const settings = [...CORE_SITE_SETTINGS, ...REGISTRY.siteSettings];
  const directives = REGISTRY.directives.map((schema): DirectiveSchema => ({
    matcher: "optional",
    ...schema,
    help: `${schema.help} ${describeTraits(schema.traits)}`.trimEnd(),
  }));
  const siteWide = `${codes(settings.map(({ name }) => name))} apply to a whole site, and stand only in its own block.`;
  const pages = {
    "docs/reference/commands.md": commandPage(),
    "docs/reference/advice.md": [
      "# Advice reference",
      NOTICE,
      "A comment with its name on the line silences a kind of [advice](../guide/advice.md).",
      [
        "| Name | Means |",
        "| - | - |",
        ...Object.entries(ADVICE_KINDS).map(([name, help]) => `| \`${name}\` | ${help} |`),
      ].join("\n"),
    ].join("\n\n") + "\n",
    "docs/reference/directives.md": page("Directive reference", [directiveOrder(), siteWide], [
      ...directives,
      ...settings,
    ]),
    "docs/reference/matchers.md": page(
      "Matcher reference",
      ["These lines define a named matcher, after its `@name` or in its block. [Matchers](../guide/matchers.md) has examples."],
      REGISTRY.matchers,
    ),
    "docs/reference/options.md": page(
      "Global option reference",
      ["These lines stand in a block without an address, before the first site."],
      [...CORE_OPTIONS, ...REGISTRY.options],
    ),
  };
  return new Map(
    await Promise.all(Object.entries(pages).map(async ([path, text]) => [path, await laidOut(text)] as const)),
  );
}

async function laidOut(markdown: string): Promise<string> {
  const args = ["fmt", "--ext=md", "-"];
  const child = new Deno.Command(Deno.execPath(), { args, cwd: ROOT, stdin: "piped", stdout: "piped" }).spawn();
  const [{ success, stdout }] = await Promise.all([child.output(), new Blob([markdown]).stream().pipeTo(child.stdin)]);
  if (!success) throw new Error("deno fmt refused a reference page");
  return new TextDecoder().decode(stdout);
}

if (import.meta.main) {
  for (const [path, text] of await referencePages()) writeFileSync(join(ROOT, path), text);
}
