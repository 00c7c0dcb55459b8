// Reads from the schemas what may be written in each kind of block, and the help for it.

import { CORE_OPTIONS, CORE_SITE_SETTINGS } from "../../config/core_settings.ts";
import type { Word } from "../../config/document.ts";
import { hasMatcherToken } from "../../config/lower/routes.ts";
import { matcherSet } from "../../config/schema/blocks.ts";
import { only } from "../../config/schema/forms.ts";
import { agrees, assign } from "../../config/schema/read_line.ts";
import type { BlockContent, Form, Shape } from "../../config/schema/shape.ts";
import { formUsage } from "../../config/schema/usage.ts";
import { byName, type DirectiveSchema } from "../../config/vocabulary.ts";
import { REGISTRY } from "../../directives/registry.ts";
import { describeTraits } from "../../graph/traits.ts";

/** A directive, a subdirective, a matcher or an option. Only a directive can have a matcher. */
export interface Term extends DirectiveSchema {
  readonly matcher: NonNullable<DirectiveSchema["matcher"]>;
}

export interface Terms {
  readonly kind: "top" | "options" | BlockContent["kind"];
  readonly named: ReadonlyMap<string, Term>;
  /** For lines of other names, from their first word on. */
  readonly others: Shape<unknown> | null;
}

function termsOf(kind: Terms["kind"], schemas: readonly DirectiveSchema[], others: Terms["others"] = null): Terms {
  return { kind, named: byName(schemas.map((schema) => ({ matcher: "none", ...schema }))), others };
}

const DIRECTIVES = REGISTRY.directives.map((schema): Term => ({
  ...schema,
  help: `${schema.help} ${describeTraits(schema.traits)}`.trimEnd(),
  matcher: schema.matcher ?? "optional",
}));

export const TOP: Terms = termsOf("top", []);
export const OPTIONS: Terms = termsOf("options", [...CORE_OPTIONS, ...REGISTRY.options]);
export const SITE: Terms = termsOf("routes", [...DIRECTIVES, ...CORE_SITE_SETTINGS, ...REGISTRY.siteSettings]);
export const ROUTES: Terms = termsOf("routes", DIRECTIVES);
export const MATCHERS: Terms = termsOf("matchers", REGISTRY.matchers);
const NOTHING = termsOf("unread", []);
const DEFINITION = only(matcherSet);

export function termsIn(content: BlockContent | undefined): Terms {
  if (content?.kind !== "subdirectives") {
    return content?.kind === "routes" ? ROUTES : content?.kind === "matchers" ? MATCHERS : NOTHING;
  }
  const schemas = Object.entries(content.table).map(([name, { help, syntax }]) => ({ name, help, syntax }));
  return termsOf(content.kind, schemas, content.others);
}

/** The forms that Fairway acts on. */
export function offeredForms(shape: Shape<unknown>): Form<unknown>[] {
  return shape.forms.filter((form) => form.support === undefined);
}

/** The start of a line, as far as it is written. */
export interface PartialLine {
  readonly terms: Terms;
  /** Null while nothing is written, or where the name is not one of `terms`. */
  readonly term: Term | null;
  /** The words of the innermost line: in `@a not path /x`, those from `path` on. */
  readonly words: readonly Word[];
  /** The forms that these words can be the start of, and the words that are their arguments. */
  readonly forms: readonly Form<unknown>[];
  readonly args: readonly Word[];
}

export function readPartialLine(terms: Terms, words: readonly Word[]): PartialLine {
  let line = outerLine(terms, words);
  // Each turn takes a word at least; the bound is for a hostile line of them.
  for (let depth = 0; depth < 100; depth++) {
    const [form] = line.forms;
    const left = form?.block?.inline ? assign(form, line.args).left : [];
    if (left.length === 0) break;
    line = outerLine(termsIn(form!.block!.content), left);
  }
  return line;
}

function outerLine(terms: Terms, words: readonly Word[]): PartialLine {
  const [name, ...rest] = words;
  const term = terms.named.get(name?.text ?? "") ?? null;
  const fitting = (shape: Shape<unknown> | null, args: readonly Word[]): PartialLine => {
    const forms = shape === null ? [] : offeredForms(shape).filter((form) => agrees(assign(form, args)));
    return { terms, term, words, forms, args };
  };
  if (name === undefined) return fitting(null, []);
  if (term === null) {
    return terms.kind === "routes" && name.text.startsWith("@")
      ? fitting(DEFINITION, rest)
      : fitting(terms.others, words);
  }
  return fitting(term.syntax, hasMatcherToken(term, { name, args: rest, block: null }) ? rest.slice(1) : rest);
}

/** What belongs in the block after a line. */
export function termsAfter({ forms, args }: PartialLine): Terms {
  const withBlock = forms.filter((form) => form.block !== null);
  const exact = withBlock.find((form) => assign(form, args).missing === null && assign(form, args).left.length === 0);
  return termsIn((exact ?? withBlock[0])?.block?.content);
}

export const IMPORT_HELP =
  "Pastes in a snippet, a file, or the files that match a pattern.\n\n```caddyfile\nimport <name> [<args...>] { … }\n```";

/** In Markdown: what it does, and each way to write it. */
export function helpOf({ name, help, syntax, matcher }: Term): string {
  const head = matcher === "none" ? name : `${name} [<matcher>]`;
  const usages = new Set(offeredForms(syntax).map((form) => formUsage(head, form)));
  return usages.size === 0 ? help : `${help}\n\n\`\`\`caddyfile\n${[...usages].join("\n")}\n\`\`\``;
}
