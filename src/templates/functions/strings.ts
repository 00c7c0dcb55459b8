// Sprig's functions for strings, paths and regular expressions.

import { randomInt } from "node:crypto";
import { posix } from "node:path";
import { RE2JS } from "re2js";
import { BoundedMap } from "../../runtime/bounded_map.ts";
import { foldCase, fromLosslessText, toLosslessText, toText } from "../../uri/bytes.ts";
import { charactersOf, goQuote, printValue } from "../format.ts";
import {
  type Callable,
  callable,
  checkSize,
  type Datum,
  type Dictionary,
  type Functions,
  isList,
  isNil,
  joinBounded,
  type List,
  TEMPLATE_LIMITS,
  TypedMap,
} from "../values.ts";

const DIGITS = "0123456789";
const LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
const PRINTABLE = String.fromCharCode(...Array.from({ length: 95 }, (_, index) => 32 + index));

const patterns = new BoundedMap<string, RE2JS>(256);

/** For a function of one string that has to know characters. */
function onText(change: (text: string) => string): Callable {
  return callable("s", (bytes: string) => fromLosslessText(change(toLosslessText(bytes))));
}

/** A character at a time, as Go does: "ß" has no capital. */
function upperOf(text: string): string {
  return text.replace(/[a-z]+|\p{Ll}/gu, (run) => run.toUpperCase().length === run.length ? run.toUpperCase() : run);
}

function repeat(text: string, count: bigint): string {
  checkSize(BigInt(text.length) * count);
  return text.repeat(Number(count));
}

function splitAt(text: string, separator: string, most = -1n): string[] {
  const parts = separator === ""
    ? (checkSize(text.length, "items"), charactersOf(text))
    : text.split(separator, TEMPLATE_LIMITS.items + 1);
  checkSize(parts.length, "items");
  return most < 0n || parts.length <= most
    ? parts
    : most === 0n
    ? []
    : [...parts.slice(0, Number(most) - 1), parts.slice(Number(most) - 1).join(separator)];
}

function replaceEach(old: string, fresh: string, text: string): string {
  return joinBounded(old === "" ? ["", ...splitAt(text, ""), ""] : splitAt(text, old), fresh, String);
}

function numbered(parts: readonly string[]): Dictionary {
  return new TypedMap(parts.map((part, index) => [`_${index}`, part]), "");
}

function indent(spaces: bigint, text: string): string {
  return repeat(" ", spaces) + replaceEach("\n", `\n${repeat(" ", spaces)}`, text);
}

function trimWhile(text: string, isTrimmed: (character: string) => boolean): string {
  let [start, end] = [0, text.length];
  while (start < end && isTrimmed(text[start]!)) start++;
  while (end > start && isTrimmed(text[end - 1]!)) end--;
  return text.slice(start, end);
}

function substring(start: bigint, end: bigint, text: string): string {
  const [from, to] = [
    start < 0n ? 0 : Number(start),
    start >= 0n && (end < 0n || end > text.length) ? text.length : Number(end),
  ];
  if (from > to || to > text.length) throw new Error("slice bounds out of range");
  return text.slice(from, to);
}

function abbreviate(text: string, offset: number, width: number): string {
  if (width < 4 || (offset > 0 && width < 7) || text.length <= width) return text;
  const start = Math.min(offset, text.length - width + 3);
  if (start <= 4) return `${text.slice(0, width - 3)}...`;
  return `...${start + width - 3 < text.length ? abbreviate(text.slice(start), 0, width - 3) : text.slice(3 - width)}`;
}

function wrap(given: bigint, lineBreak: string, text: string, cutsWords: boolean): string {
  const width = Math.max(1, Number(given));
  const lines: string[] = [];
  let at = 0;
  while (text.length - at > width) {
    const space = at + text.slice(at, at + width + 1).lastIndexOf(" ");
    const end = space >= at ? space : cutsWords ? at + width : text.indexOf(" ", at + width);
    if (end < 0) break;
    if (text[at] === " ") at++;
    else {
      checkSize(lines.push(text.slice(at, end)), "items");
      at = end + Number(text[end] === " ");
    }
  }
  return joinBounded([...lines, text.slice(at)], lineBreak || "\n", String);
}

function joinWords(connector: string): Callable {
  const boundary = /(?<=[\p{Ll}\p{N}])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})|[-_\s]/gu;
  return onText((text) => text.replace(boundary, connector).toLowerCase());
}

function randomOf(alphabet: string): Callable {
  return callable(
    "i",
    (
      count: bigint,
    ) => (checkSize(count, "items"),
      Array.from({ length: Number(count) }, () => alphabet[randomInt(alphabet.length)]).join("")),
  );
}

function cleanSlashes(path: string): string {
  return posix.normalize(path).replace(/(?<=.)\/$/, "");
}

function patternOf(source: string): RE2JS {
  if (source.length > 4096) throw new Error("a regular expression is longer than 4096 bytes");
  if (!patterns.has(source)) patterns.set(source, RE2JS.compile(toText(source)));
  return patterns.get(source)!;
}

/** `expand` fills in $1 and ${name} from a match. As in Go, an empty match right after another does not count. */
function* matchesOf(
  source: string,
  bytes: string,
  most = -1n,
): Generator<{ before: string; match: string; end: number; expand(text: string): string }> {
  checkSize(bytes.length, "markdown");
  const [pattern, text] = [patternOf(source), toLosslessText(bytes)];
  const matcher = pattern.matcher(text);
  const names = new Map(Object.entries(pattern.namedGroups()));
  const group = (name: string): string => {
    const index = /^\d+$/.test(name) ? Number(name) : names.get(name) ?? Infinity;
    return index <= pattern.groupCount() ? fromLosslessText(matcher.group(index) ?? "") : "";
  };
  const expand = (template: string): string =>
    template.replace(
      /\$(?:\$|\{(\w+)\}|(\w+))/g,
      (_, one, other) => (one ?? other) === undefined ? "$" : group(one ?? other),
    );
  for (let copied = 0, end = 0, count = 0n; count !== most && matcher.find();) {
    if (matcher.end() === copied && count > 0n) continue;
    const [before, match] = [fromLosslessText(text.slice(copied, matcher.start())), group("0")];
    copied = matcher.end();
    checkSize(++count, "items");
    yield { before, match, end: end += before.length + match.length, expand };
  }
}

function replacing(literal: boolean): Callable {
  return callable("sss", (source: string, text: string, fresh: string) => {
    let rest = 0;
    return joinBounded(
      matchesOf(source, text),
      "",
      ({ before, end, expand }) => (rest = end, before + (literal ? fresh : expand(fresh))),
    ) + text.slice(rest);
  });
}

function splitByPattern(source: string, text: string, most: bigint): List {
  const found = [...matchesOf(source, text)].filter(({ end }) => end > 0).slice(
    0,
    most < 0n ? undefined : Number(most) - 1,
  );
  const last = found.at(-1);
  const hasRest = last === undefined || last.match !== "" || last.end < text.length;
  return most === 0n ? [] : [...found.map(({ before }) => before), ...hasRest ? [text.slice(last?.end)] : []];
}

export function stringsOf(value: Datum): string[] {
  return (isList(value) ? value : [value]).filter((item) => !isNil(item)).map(printValue);
}

const PATHS: Functions = {
  base: callable("s", (path: string) => posix.basename(path) || (path === "" ? "." : "/")),
  dir: callable("s", (path: string) => cleanSlashes(path.slice(0, path.lastIndexOf("/") + 1))),
  clean: callable("s", cleanSlashes),
  ext: callable(
    "s",
    (path: string) => path.lastIndexOf(".") > path.lastIndexOf("/") ? path.slice(path.lastIndexOf(".")) : "",
  ),
  isAbs: callable("s", (path: string) => path.startsWith("/")),
};

const trimAll = callable(
  "ss",
  (cut: string, text: string) =>
    fromLosslessText(trimWhile(toLosslessText(text), (character) => toLosslessText(cut).includes(character))),
);

export const STRING_FUNCTIONS: Functions = {
  ...PATHS,
  ...Object.fromEntries(
    Object.entries(PATHS).map(([name, same]) => [`os${name[0]!.toUpperCase()}${name.slice(1)}`, same]),
  ),
  hello: callable("", () => "Hello!"),
  upper: onText(upperOf),
  lower: callable("s", foldCase),
  title: onText((text) => text.replace(/(?<![\w\P{ASCII}])\p{Ll}/gu, upperOf)),
  untitle: onText((text) => text.replace(/(?<!\S)\p{Lu}/gu, (letter) => letter.toLowerCase())),
  swapcase: onText((text) =>
    text.replace(/(\p{Lu})|\p{Ll}/gu, (letter, capital) => capital ? letter.toLowerCase() : upperOf(letter))
  ),
  snakecase: joinWords("_"),
  kebabcase: joinWords("-"),
  camelcase: onText((text) => text.replace(/(?:^|(?<=[^-_\s])[-_\s])([^-_\s])/gu, (_, letter) => upperOf(letter))),
  trim: onText((text) => text.trim()),
  nospace: onText((text) => text.replace(/\s/g, "")),
  initials: onText((text) => text.replace(/\s+|(\S)\S*/gu, "$1")),
  shuffle: callable(
    "s",
    (text: string) =>
      splitAt(text, "").map((character) => [Math.random(), character] as const).sort(([one], [other]) => one - other)
        .map(([, character]) => character).join(""),
  ),
  trimAll,
  trimall: trimAll,
  trimPrefix: callable(
    "ss",
    (prefix: string, text: string) => text.startsWith(prefix) ? text.slice(prefix.length) : text,
  ),
  trimSuffix: callable(
    "ss",
    (suffix: string, text: string) => text.endsWith(suffix) ? text.slice(0, text.length - suffix.length) : text,
  ),
  contains: callable("ss", (part: string, text: string) => text.includes(part)),
  hasPrefix: callable("ss", (prefix: string, text: string) => text.startsWith(prefix)),
  hasSuffix: callable("ss", (suffix: string, text: string) => text.endsWith(suffix)),
  repeat: callable("is", (count: bigint, text: string) => repeat(text, count)),
  substr: callable("iis", substring),
  trunc: callable(
    "is",
    (count: bigint, text: string) => count < 0n ? text.slice(Number(count)) : text.slice(0, Number(count)),
  ),
  abbrev: callable("is", (width: bigint, text: string) => abbreviate(text, 0, Number(width))),
  abbrevboth: callable(
    "iis",
    (left: bigint, width: bigint, text: string) => abbreviate(text, Number(left), Number(width)),
  ),
  wrap: callable("is", (width: bigint, text: string) => wrap(width, "\n", text, false)),
  wrapWith: callable("iss", (width: bigint, lineBreak: string, text: string) => wrap(width, lineBreak, text, true)),
  indent: callable("is", indent),
  nindent: callable("is", (spaces: bigint, text: string) => `\n${indent(spaces, text)}`),
  replace: callable("sss", replaceEach),
  plural: callable("ssi", (one: string, many: string, count: bigint) => count === 1n ? one : many),
  quote: callable("a*", (...values: Datum[]) => joinBounded(stringsOf(values), " ", (text) => goQuote(text))),
  squote: callable("a*", (...values: Datum[]) => joinBounded(stringsOf(values), " ", (text) => `'${text}'`)),
  cat: callable("a*", (...values: Datum[]) => joinBounded(stringsOf(values), " ", String)),
  join: callable(
    "sa",
    (separator: string, value: Datum) =>
      joinBounded((isList(value) ? value : [value]).filter((item) => !isNil(item)), separator, printValue),
  ),
  toString: callable("a", printValue),
  toStrings: callable("a", stringsOf),
  sortAlpha: callable("a", (value: Datum) => stringsOf(value).sort()),
  splitList: callable("ss", (separator: string, text: string) => splitAt(text, separator)),
  split: callable("ss", (separator: string, text: string) => numbered(splitAt(text, separator))),
  splitn: callable("sis", (separator: string, most: bigint, text: string) => numbered(splitAt(text, separator, most))),
  randAlphaNum: randomOf(LETTERS + DIGITS),
  randAlpha: randomOf(LETTERS),
  randNumeric: randomOf(DIGITS),
  randAscii: randomOf(PRINTABLE),
  regexMatch: callable("ss", (source: string, text: string) => [...matchesOf(source, text, 1n)].length > 0),
  regexFind: callable("ss", (source: string, text: string) => [...matchesOf(source, text, 1n)][0]?.match ?? ""),
  regexFindAll: callable(
    "ssi",
    (source: string, text: string, most: bigint) => [...matchesOf(source, text, most)].map(({ match }) => match),
  ),
  regexReplaceAll: replacing(false),
  regexReplaceAllLiteral: replacing(true),
  regexSplit: callable("ssi", splitByPattern),
  regexQuoteMeta: callable("s", (text: string) => text.replace(/[\\.+*?()|[\]{}^$]/g, "\\$&")),
};
