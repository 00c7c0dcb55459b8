// Sprig's functions for JSON, Base64, Base32, digests and URLs.

import { Buffer } from "node:buffer";
import { createHash, randomBytes, randomUUID } from "node:crypto";
import process from "node:process";
import { splitAuthority } from "../../uri/authority.ts";
import { toBytes, toText } from "../../uri/bytes.ts";
import { escapePathValue } from "../../uri/escape.ts";
import { rooted } from "../../uri/target.ts";
import { decodePath } from "../../uri/view.ts";
import { printValue } from "../format.ts";
import {
  type Callable,
  callable,
  checkSize,
  type Datum,
  type Dictionary,
  fromPlain,
  type Functions,
  isList,
  isNil,
  isTrue,
  joinBounded,
  sortedKeys,
  Struct,
  unwrap,
} from "../values.ts";
import { GoTime } from "./dates.ts";

const BASE32 = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

interface JsonStyle {
  readonly indents: boolean;
  readonly escapesHtml: boolean;
}

function toJson(given: Datum, style: JsonStyle, depth = 0): string {
  checkSize(depth, "depth");
  const value = given instanceof GoTime ? given.format("2006-01-02T15:04:05.999999999Z07:00") : unwrap(given);
  if (typeof value === "string") {
    const unsafe = style.escapesHtml ? /[<>&\u2028\u2029]/g : /[\u2028\u2029]/g;
    return toBytes(
      JSON.stringify(toText(value)).replace(
        unsafe,
        (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
      ),
    );
  }
  if (isNil(value) || typeof value !== "object") return String(value ?? null);
  const newLine = (level: number): string => style.indents ? `\n${"  ".repeat(level)}` : "";
  const entries: Iterable<readonly [string | number, Datum]> = isList(value)
    ? value.entries()
    : value instanceof Struct
    ? value.fields()
    : sortedKeys(value).map((key) => [key, value.get(key)]);
  const inner = joinBounded(
    entries,
    ",",
    ([key, item]) =>
      newLine(depth + 1) + (typeof key === "number" ? "" : toJson(key, style) + (style.indents ? ": " : ":")) +
      toJson(item, style, depth + 1),
  );
  return `${isList(value) ? "[" : "{"}${inner}${inner === "" ? "" : newLine(depth)}${isList(value) ? "]" : "}"}`;
}

export function parseJsonDatum(text: string): Datum {
  checkSize(text.length, "source");
  return fromPlain(JSON.parse(toText(text)), () => null);
}

function orNil(work: () => Datum): Datum {
  try {
    return work();
  } catch {
    return null;
  }
}

function digest(algorithm: string): Callable {
  return callable("s", (text: string) => createHash(algorithm).update(text, "latin1").digest("hex"));
}

function adler32(text: string): string {
  let [low, high] = [1, 0];
  for (let index = 0; index < text.length; index++) {
    high = (high + (low = (low + text.charCodeAt(index)) % 65521)) % 65521;
  }
  return String(high * 65536 + low);
}

/** Cuts a row of numbers of `from` bits each into numbers of `to` bits. */
function regroup(numbers: readonly number[], from: number, to: number): number[] {
  checkSize(numbers.length, "items");
  const bits = numbers.map((number) => number.toString(2).padStart(from, "0")).join("");
  return (bits.match(new RegExp(to < from ? `.{1,${to}}` : `.{${to}}`, "g")) ?? []).map((group) =>
    parseInt(group.padEnd(to, "0"), 2)
  );
}

function toBase32(text: string): string {
  return regroup([...Buffer.from(text, "latin1")], 8, 5).map((index) => BASE32[index]).join("").padEnd(
    Math.ceil(text.length / 5) * 8,
    "=",
  );
}

function fromBase32(text: string): string {
  if (text.length % 8 !== 0 || !/^[A-Z2-7]*={0,6}$/.test(text)) return "illegal base32 data";
  return Buffer.from(regroup([...text.replaceAll("=", "")].map((letter) => BASE32.indexOf(letter)), 5, 8)).toString(
    "latin1",
  );
}

function fromBase64(given: string): string {
  const text = given.replace(/[\r\n]/g, "");
  const bad = text.replace(/={1,2}$/, "").search(/[^A-Za-z0-9+/]/);
  if (bad < 0 && text.length % 4 === 0) return Buffer.from(text, "base64").toString("latin1");
  return `illegal base64 data at input byte ${bad < 0 ? text.length - text.length % 4 : bad}`;
}

/** RFC 3986, appendix B. */
function parseUrl(text: string): Dictionary {
  const [, scheme = "", userinfo = "", host = "", path = "", query = "", fragment = ""] =
    /^(?:([^:/?#]+):)?(?:\/\/(?:([^/?#@]*)@)?([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/s.exec(text)!;
  const isOpaque = scheme !== "" && host === "" && !path.startsWith("/");
  const parts = {
    scheme,
    userinfo,
    host,
    hostname: splitAuthority(host).host,
    path: isOpaque ? "" : decodePath(path),
    opaque: isOpaque ? path : "",
    query,
    fragment: decodePath(fragment),
  };
  return new Map(Object.entries(parts));
}

function joinUrl(parts: Dictionary): string {
  const part = (name: string, before = "", after = ""): string =>
    isTrue(parts.get(name)) ? before + printValue(parts.get(name)) + after : "";
  const place = part("opaque") ||
    (part("host") && `//${part("userinfo", "", "@")}${part("host")}`) +
      escapePathValue(part("host") && part("path") ? rooted(part("path")) : part("path"));
  return part("scheme", "", ":") + place + part("query", "?") + part("fragment", "#");
}

function variable(name: string): string {
  return Object.hasOwn(process.env, toText(name)) ? toBytes(process.env[toText(name)]!) : "";
}

export const ENCODING_FUNCTIONS: Functions = {
  toJson: callable("a", (value: Datum) => toJson(value, { indents: false, escapesHtml: true })),
  toRawJson: callable("a", (value: Datum) => toJson(value, { indents: false, escapesHtml: false })),
  toPrettyJson: callable("a", (value: Datum) => toJson(value, { indents: true, escapesHtml: true })),
  fromJson: callable("s", (text: string) => orNil(() => parseJsonDatum(text))),
  mustFromJson: callable("s", parseJsonDatum),
  b64enc: callable("s", (text: string) => Buffer.from(text, "latin1").toString("base64")),
  b64dec: callable("s", fromBase64),
  b32enc: callable("s", toBase32),
  b32dec: callable("s", fromBase32),
  sha1sum: digest("sha1"),
  sha256sum: digest("sha256"),
  sha512sum: digest("sha512"),
  adler32sum: callable("s", adler32),
  uuidv4: callable("", () => randomUUID()),
  randBytes: callable(
    "i",
    (count: bigint) => (checkSize(count, "items"), randomBytes(Number(count)).toString("base64")),
  ),
  urlParse: callable("s", parseUrl),
  urlJoin: callable("d", joinUrl),
  env: callable("s", variable),
  expandenv: callable(
    "s",
    (text: string) => text.replace(/\$(?:\{(\w*)\}|(\w+))/g, (_, braced, bare) => variable(braced ?? bare)),
  ),
};
