// Lists the completions at the cursor.

import { type CompletionItem, CompletionItemKind as Kind } from "vscode-languageserver";
import type { Form } from "../../config/schema/shape.ts";
import { PLACEHOLDERS } from "../../graph/placeholders/catalogue.ts";
import { asWord, type Cursor } from "./cursor.ts";
import { type Definitions, matchersAt, namedRoutes, snippets } from "./names.ts";
import { helpOf, IMPORT_HELP, offeredForms, readPartialLine, type Terms, termsIn } from "./terms.ts";
import type { Project } from "./workspace.ts";

/** `automatic` is set where the editor asks because a trigger character was typed. */
export function completionsAt(cursor: Cursor, project: Project, automatic: boolean): CompletionItem[] {
  const { file, offset, word } = cursor;
  if (cursor.inComment) return [];
  const { text } = file.lines;
  const typed = /\{([\w.-]*)$/.exec(text.slice(Math.max(0, offset - 200), offset))?.[1];
  if (typed !== undefined) {
    // A lone "{" is mostly followed by Enter, which would take a suggestion.
    if (automatic && (word === null || word.raw === "{}")) return [];
    const range = file.range({ start: offset - typed.length, end: offset });
    const closed = /^[\w.-]*\}/.test(text.slice(offset, offset + 200));
    return placeholders().map((item) => {
      const newText = closed || item.label.endsWith(".") ? item.label : `${item.label}}`;
      return { ...item, textEdit: { range, newText } };
    });
  }
  if (word?.quoted) return [];
  // Editors differ on whether "@", "-" and "." are parts of a word, so each item says what it replaces.
  const range = file.range({ start: word?.start ?? offset, end: offset });
  return wordsAt(cursor, project).map((item) => ({ ...item, textEdit: { range, newText: item.label } }));
}

function placeholders(): CompletionItem[] {
  return PLACEHOLDERS.flatMap(({ name, shorthand, help }) =>
    (shorthand ? [shorthand, name] : [name]).map((written) => ({
      label: written.replace(/\*$/, ""),
      kind: Kind.Variable,
      detail: help,
    }))
  );
}

function wordsAt(cursor: Cursor, project: Project): CompletionItem[] {
  const { terms, before } = cursor;
  const first = before[0]?.text;
  if (first === undefined) {
    const item = {
      label: "import",
      kind: Kind.Keyword,
      documentation: { kind: "markdown", value: IMPORT_HELP },
    } as const;
    const keywords = terms.others === null ? [] : choicesAt(offeredForms(terms.others), 0);
    return [...namesOf(terms), ...keywords, item];
  }
  if (first === "import") return before.length === 1 ? references(snippets(project)) : [];

  const { term, forms, args, words } = readPartialLine(terms, before.map(asWord));
  const inline = forms.find((form) => form.block?.inline);
  const takesMatcher = words.length === 1 && term !== null && term.matcher !== "none";
  const namesMatcher = words.length === 1 && cursor.word?.text.startsWith("@");
  return [
    ...choicesAt(forms, args.length),
    ...namesOf(termsIn(inline?.block?.content)),
    ...takesMatcher || namesMatcher ? references(matchersAt(cursor, project)) : [],
    ...first === "invoke" ? references(namedRoutes(project)) : [],
  ];
}

function namesOf({ named, kind }: Terms): CompletionItem[] {
  const current = [...new Set(named.values())].filter(({ syntax }) => offeredForms(syntax).length > 0);
  return current.map((term) => ({
    label: term.name,
    kind: kind === "routes" || kind === "matchers" ? Kind.Function : Kind.Property,
    detail: term.help,
    documentation: { kind: "markdown", value: helpOf(term) },
  }));
}

function references(definitions: Definitions): CompletionItem[] {
  return [...definitions.keys()].map((label) => ({ label, kind: Kind.Reference }));
}

/** The fixed words that can be argument number `position` of any of the forms. */
function choicesAt(forms: readonly Form<unknown>[], position: number): CompletionItem[] {
  const labels = new Set<string>();
  for (const form of forms) {
    let [earliest, latest] = [0, 0];
    for (const { min, max, choices = [] } of Object.values(form.args)) {
      latest += max;
      if (earliest <= position && position < latest) choices.forEach((choice) => labels.add(choice));
      earliest += min;
    }
  }
  return [...labels].map((label) => ({ label, kind: Kind.EnumMember }));
}
