// Sorts a config's top level into global options, snippets, named routes and sites.

import type { Entry } from "../../../grammar/ast.ts";
import type { Line, Place, Word } from "../document.ts";
import type { ImportExpander, Scope } from "./expand.ts";
import { reportTypo } from "./source.ts";

/** Sorts the top level of a config into global options, snippets, named routes and sites. */
export class TopLevel {
  globals: readonly Line[] = [];
  readonly sites: { readonly addresses: readonly Word[]; readonly lines: readonly Line[] }[] = [];
  readonly namedRoutes: { readonly name: Word; readonly lines: readonly Line[] }[] = [];

  /** The words of a site's head so far: it may go on after a comma, and its `{` may be on the next line. */
  #head: Word[] = [];
  /** The lines of a site without braces, which takes all that follows. */
  #rest: Line[] | null = null;
  #globalsPlace: Place | null = null;

  constructor(private readonly expander: ImportExpander) {}

  read(scope: Scope): void {
    for (const entry of scope.entries) {
      if (entry.words.length === 0 && entry.block === null) continue;
      const words = this.expander.words(entry, scope);
      const complete = this.#head.length > 0 && !this.#head.at(-1)!.text.endsWith(",");
      if (complete && words.length > 0) this.#openBraceless();

      if (entry.words[0]?.raw === "}") this.#closeBraceless(entry, words[0]!);
      else if (this.#rest !== null) this.expander.line(entry, words, scope, 0, this.#rest);
      else if (entry.words.some((word) => word.faulty)) this.expander.losses++;
      else if (words[0]?.text === "import") {
        for (const inner of this.expander.imports(entry, words, scope, 0)) this.read(inner);
      } else {
        for (const word of words) this.#head.push(word);
        if (entry.block !== null) this.#define(this.#head.splice(0), entry, scope);
      }
    }
  }

  finish(): void {
    if (this.#head.length > 0) this.#openBraceless();
  }

  #openBraceless(): void {
    const head = this.#head.splice(0);
    this.#rest = [];
    if (head.length === 1 && /^&?\(.*\)$/s.test(head[0]!.text)) {
      this.expander.error(`${head[0]!.text} needs a block`, head[0]!.place, `write "${head[0]!.text} {"`);
    } else this.#addSite(head, this.#rest);
  }

  /** Only the literal reading has a "}" for a word. As in Caddy, it ends a site that had no "{". */
  #closeBraceless(entry: Entry, brace: Word): void {
    if (this.#rest === null || entry.words.length > 1 || entry.block !== null) {
      this.expander.error('this "}" closes no block', brace.place);
    }
    this.#rest = null;
  }

  #define(head: readonly Word[], entry: Entry, scope: Scope): void {
    const [first] = head;
    if (first === undefined) return this.#defineGlobals(entry, scope);
    const [, ampersand, name] = (head.length === 1 ? /^(&?)\((.*)\)$/s.exec(first.text) : null) ?? [];
    if (name === undefined) return this.#addSite(head, this.expander.block(entry, scope, 0));
    if (ampersand === "&") {
      this.namedRoutes.push({ name: { ...first, text: name }, lines: this.expander.block(entry, scope, 0) });
      return;
    }
    const earlier = this.expander.snippets.get(name)?.place;
    if (earlier === undefined) {
      this.expander.snippets.set(name, { source: scope.source, entries: entry.block!.entries, place: first.place });
    } else {
      const hint = `the first is at ${earlier.file}:${earlier.line}`;
      this.expander.error(`the snippet "${name}" is defined twice`, first.place, hint);
    }
  }

  #defineGlobals(entry: Entry, scope: Scope): void {
    const { source } = scope;
    const via = scope.call?.place ?? null;
    const place = source.place(entry.block!.open, via);
    const variable = source.filled.emptyBefore(entry.block!.open.start);
    if (variable !== undefined && this.expander.reading.mode === "intended") {
      const message = `this site has no address, as the environment variable ${variable.name} is not set or empty`;
      const hint = `set it, or give it a default: {$${variable.name}:localhost}`;
      const at = source.placeInFile(variable, via);
      return reportTypo(this.expander.reading, { severity: "error", message, place: at, hint }, false);
    }
    const lines = this.expander.block(entry, scope, 0);
    if (lines.length === 0) return;
    if (this.#globalsPlace !== null) {
      const hint =
        `move these to the one at ${this.#globalsPlace.file}:${this.#globalsPlace.line}, or add a site address`;
      this.expander.error("there can be only one block of global options", place, hint);
    } else if (this.sites.length > 0 || this.namedRoutes.length > 0) {
      const hint = "move it to the top; if it is a site, add its address";
      this.expander.error("the block of global options must come first", place, hint);
    } else {
      this.globals = lines;
      this.#globalsPlace = place;
    }
  }

  #addSite(head: readonly Word[], lines: readonly Line[]): void {
    const [first] = head;
    if (first!.text.startsWith("@")) {
      const message = `the matcher ${first!.text} is defined outside a site`;
      this.expander.error(message, first!.place, "move it into the site, or into a snippet that sites import");
      this.expander.losses++;
      // What follows may well be sites, not this line's directives.
      if (lines === this.#rest) this.#rest = null;
      return;
    }
    const last = head.at(-1)!;
    if (last.text.endsWith(",")) this.expander.error("no address follows this comma", last.place, "remove the comma");
    const addresses = head.flatMap((word) => this.#addresses(word));
    this.expander.reading.budget.spend("site addresses", addresses.length, first!.place);
    if (addresses.length > 0) this.sites.push({ addresses, lines });
    else if (!last.text.endsWith(",")) this.expander.error("this site's address is empty", first!.place);
  }

  #addresses(word: Word): Word[] {
    const parts = word.text.split(",").filter((part) => part !== "");
    if (parts.length > 1) {
      this.expander.error(
        "a space is missing after the comma between addresses",
        word.place,
        `write "${parts.join(", ")}"`,
      );
    }
    const place = word.raw.endsWith(",") ? { ...word.place, length: Math.max(1, word.place.length - 1) } : word.place;
    return parts.map((text) => ({ ...word, text, place }));
  }
}
