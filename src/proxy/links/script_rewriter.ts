// Rewrites a script by its tokens, so that it reads `location` without the prefix, and imports modules with it.
//
// Nothing here knows what a name refers to. An expression is wrapped in a function of the page script, which decides at
// run time, and gives back unchanged whatever is not the window, its document or its Location.

import jsTokens from "js-tokens";
import type { Edit, UrlMapper } from "./url_mapper.ts";

/** A script may run where the page script did not, as in a worklet. There the wrappers change nothing. */
const PRELUDE = "globalThis.__fairway??={owner:a=>a,value:a=>a,source:a=>a,strip:a=>a,specifier:a=>a};";
const WORTH_READING = /location|import|from\s*["']|\b(?:pathname|href)\b/;
const SKIPPED = /^(?:WhiteSpace|LineTerminatorSequence|\w+Comment)$/;
/** After these words an expression starts. They are not the start of one. */
const OPERATOR_WORDS = new Set(
  "await case delete do else extends in instanceof new of return throw typeof void yield default".split(" "),
);
/** A parenthesis after these words holds no arguments, and what it closes is no value. */
const STATEMENT_WORDS = new Set("if while for with switch catch function class super import async".split(" "));
/** A bare `location` after one of these tokens is read, and not declared. */
const BEFORE_A_READ = new Set("= == === != !== || && ?? ? + return => ${".split(" "));
const AFTER_A_WRITE = /^(?:=>|[(`:]|\+\+|--|(?:[-+*/%&|^]|\*\*|<<|>>>?|&&|\|\||\?\?)?=)$/;
const CONTINUES_A_CHAIN = /^(?:\??\.|[([]|`.*)$/s;
const WRAPPERS: ReadonlyMap<string, string> = new Map([["location", "owner"], ["pathname", "value"], [
  "href",
  "value",
]]);

interface Token {
  readonly type: string;
  readonly value: string;
  readonly start: number;
}

/** A run of members and calls, such as `a.b[c](d)`. */
interface Chain {
  /** Null where it cannot be wrapped: after `new`, or where its start is not known. */
  readonly start: number | null;
  /** It holds a `?.`, whose short cut must not end at a wrapper. */
  optional: boolean;
  /** It is what a pattern such as `{ location } =` takes apart, and is wrapped once it ends. */
  isSource?: boolean;
}

interface Bracket {
  /** What goes on after it closes. */
  readonly chain: Chain | null;
  /** For `import(`: where its first argument starts, and where that ends once a comma has come. */
  readonly specifier: { readonly start: number; end: number | null } | null;
  /** For a call: each argument that is a bare `location`. What follows shows whether they were parameters. */
  readonly locations?: Token[];
  /** For braces: one of the keys is a name in `WRAPPERS`. */
  hasWrappedKey?: boolean;
}

class ScriptScanner {
  readonly edits: Edit[] = [];
  private readonly brackets: Bracket[] = [];
  private chain: Chain | null = null;
  /** The last three tokens, the latest first. */
  private past: readonly [Token, Token, Token] = [NO_TOKEN, NO_TOKEN, NO_TOKEN];
  /** The last "}" that ended braces with a wrapped key. */
  private patternEnd: Token | null = null;
  /** Where the first token stands that is no directive, such as "use strict". */
  bodyStart = -1;
  wraps = false;

  constructor(private readonly source: string, private readonly map: UrlMapper) {}

  take(token: Token, next: Token): void {
    const { type, value, start } = token;
    const [previous] = this.past;
    const isDirective = type === "StringLiteral" && (next.value === ";" || next.type !== "Punctuator");
    if (this.bodyStart < 0 && !isDirective && value !== ";") this.bodyStart = start;
    if (previous.value === "." || previous.value === "?.") {
      if (type === "Punctuator") this.punctuator(token, next);
      else this.member(token, next);
    } else if (type === "IdentifierName") this.name(token, next);
    else if (type === "Punctuator") this.punctuator(token, next);
    else this.literal(token);
    if (this.chain?.isSource && value !== "." && value !== "?." && !CONTINUES_A_CHAIN.test(next.value)) {
      this.endSource(this.chain, start + value.length, next);
    }
    this.past = [token, previous, this.past[1]];
  }

  private chainFrom(start: number | null): Chain {
    const [previous, earlier] = this.past;
    return { start, optional: false, isSource: previous.value === "=" && earlier === this.patternEnd };
  }

  private endSource(chain: Chain, end: number, next: Token): void {
    chain.isSource = false;
    if (chain.start === null || AFTER_A_WRITE.test(next.value) || this.source.charCodeAt(end) > 127) return;
    this.wrap("source", chain.start, end);
  }

  private member({ value, start }: Token, next: Token): void {
    const [dot, owner, before] = this.past;
    const { chain } = this;
    if (value === "url" && owner.value === "meta" && this.source.startsWith("import.", before.start - 6)) {
      if (!AFTER_A_WRITE.test(next.value) || next.value === ":") this.wrap("strip", before.start - 6, start + 3);
      return;
    }
    const wrapper = WRAPPERS.get(value);
    if (wrapper !== undefined && chain !== null && chain.start !== null && (!chain.optional || dot.value === "?.")) {
      this.wrap(wrapper, chain.start, dot.start);
    }
    if (chain !== null && dot.value === "?.") chain.optional = true;
  }

  private name(token: Token, next: Token): void {
    const { value, start } = token;
    const [previous] = this.past;
    if (OPERATOR_WORDS.has(value)) return void (this.chain = null);
    // The tokenizer reads bytes, so it splits a name at a letter that is not ASCII.
    const isFragment = this.source.charCodeAt(start - 1) > 127;
    const opaque = STATEMENT_WORDS.has(value) || previous.value === "new" || previous.value === "@" || isFragment;
    this.chain = this.chainFrom(opaque ? null : start);
    const bracket = this.brackets.at(-1);
    const startsItem = previous.value === "," || previous.value === "{" || previous.value === "(";
    if (bracket !== undefined && startsItem && WRAPPERS.has(value)) bracket.hasWrappedKey = true;
    if (value !== "location" || opaque || this.source.charCodeAt(start + value.length) > 127) return;
    if (startsItem && (next.value === "," || next.value === ")")) bracket?.locations?.push(token);
    const isRead = next.value === "." || next.value === "?." ||
      BEFORE_A_READ.has(previous.value.slice(previous.type.startsWith("Template") ? -2 : 0)) &&
        (!AFTER_A_WRITE.test(next.value) || next.value === ":") && !next.type.includes("TemplateHead");
    if (isRead) this.wrap("value", start, start + value.length);
  }

  private punctuator(token: Token, next: Token): void {
    const { value, start } = token;
    const [previous, earlier] = this.past;
    if (value === "(" || value === "[") {
      const afterDot = earlier.value === "." || earlier.value === "?.";
      const isStatement = value === "(" && !afterDot &&
        (STATEMENT_WORDS.has(previous.value) || earlier.value === "for");
      if (this.chain !== null && previous.value === "?.") this.chain.optional = true;
      const chain = isStatement || previous.value === "new" ? UNKNOWN : this.chain ?? this.chainFrom(start);
      const isImport = isStatement && previous.value === "import" && next.value !== ")" && next.value !== "...";
      const locations = value === "(" && !isStatement && this.chain !== null ? [] : undefined;
      this.brackets.push({ chain, specifier: isImport ? { start: start + 1, end: null } : null, locations });
      this.chain = null;
    } else if (value === "{") {
      this.brackets.push({ chain: UNKNOWN, specifier: null });
      this.chain = null;
    } else if (value === ")" || value === "]" || value === "}") {
      const { chain = null, specifier = null, locations = [], hasWrappedKey } = this.brackets.pop() ?? {};
      if (value === "}" && hasWrappedKey) this.patternEnd = token;
      if (next.value !== "{" && (!AFTER_A_WRITE.test(next.value) || next.value === ":" || next.value === "(")) {
        for (const name of locations) this.wrap("value", name.start, name.start + name.value.length);
      }
      // With a block after it, this is a method that is named "import".
      if (specifier !== null && next.value !== "{") this.wrap("specifier", specifier.start, specifier.end ?? start);
      this.chain = chain;
    } else if (value !== "." && value !== "?.") {
      const specifier = this.brackets.at(-1)?.specifier;
      if (value === "," && specifier) specifier.end ??= start;
      this.chain = null;
    }
  }

  private literal({ type, value, start }: Token): void {
    const [previous, earlier] = this.past;
    if (type === "TemplateHead") this.brackets.push({ chain: UNKNOWN, specifier: null });
    else if (type === "TemplateTail") this.brackets.pop();
    this.chain = type === "TemplateHead" || type === "TemplateMiddle" ? null : UNKNOWN;
    const isSpecifier = (previous.value === "from" || previous.value === "import") && earlier.value !== ".";
    const edit = type === "StringLiteral" && isSpecifier ? this.map(value.slice(1, -1)) : null;
    if (edit !== null) this.edits.push({ ...edit, start: start + 1 + edit.start, end: start + 1 + edit.end });
  }

  private wrap(wrapper: string, start: number, end: number): void {
    // A word just before it, as in `return(a).href`, must not run into the wrapper's name.
    const gap = /[\w$]/.test(this.source[start - 1] ?? "") ? " " : "";
    this.edits.push({ start, end: start, text: `${gap}__fairway.${wrapper}(` }, { start: end, end, text: ")" });
    this.wraps = true;
  }

  /** Of two wrappers that open at one place, the later one is the outer one. */
  result(prelude: string): string {
    const edits = this.edits.reverse();
    if (this.wraps || prelude !== "") {
      const start = Math.max(0, this.bodyStart);
      edits.unshift({ start, end: start, text: `;${prelude || PRELUDE}` });
    }
    let output = "";
    let copied = 0;
    for (const { start, end, text } of edits.sort((a, b) => a.start - b.start)) {
      output += this.source.slice(copied, start) + text;
      copied = end;
    }
    return output + this.source.slice(copied);
  }
}

const NO_TOKEN: Token = { type: "", value: "", start: 0 };
const UNKNOWN: Chain = { start: null, optional: false };

/**
 * Takes and gives a byte string. It yields now and then, for a caller that must not hold other requests up. `prelude`
 * goes before the first statement. Without `map`, that is the only change.
 */
export function* scriptRewriting(source: string, map: UrlMapper | null, prelude: string = ""): Generator<void, string> {
  const reads = map !== null && WORTH_READING.test(source);
  if (!reads && prelude === "") return source;
  const scanner = new ScriptScanner(source, map ?? (() => null));
  // A byte order mark is no token.
  let start = source.startsWith("\xef\xbb\xbf") ? 3 : 0;
  let last = NO_TOKEN;
  let count = 0;
  try {
    for (const { type, value } of jsTokens(source.slice(start))) {
      if (!SKIPPED.test(type)) {
        const token = { type, value, start };
        if (last !== NO_TOKEN) scanner.take(last, token);
        last = token;
        if (!reads && scanner.bodyStart >= 0) break;
        if (++count % 4096 === 0) yield;
      }
      start += value.length;
    }
  } catch {
    // The tokenizer's patterns can overflow on a token of many megabytes.
    return source;
  }
  if (reads) scanner.take(last, NO_TOKEN);
  return scanner.result(prelude);
}

export function rewriteScript(source: string, map: UrlMapper): string {
  const work = scriptRewriting(source, map);
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
