// Reads the subject, the issuer and the alternative names of a certificate.
// Names are read from a certificate's DER. The runtime's text for them will not do: under Deno a comma in one name is
// not escaped, so that "spiffe://a, DNS:b" would pass for two.

import { Buffer } from "node:buffer";
import ipaddr from "ipaddr.js";

interface Element {
  readonly tag: number;
  readonly content: Buffer;
}

const VERSION = 0xa0;
const EXTENSIONS = 0xa3;
const BMP_STRING = 0x1e;
const SUBJECT_ALT_NAME = "2.5.29.17";

/** The tags of RFC 5280's GeneralName. */
export const NAME_KINDS = { email: 0x81, dns: 0x82, uri: 0x86, ip: 0x87 } as const;

const ATTRIBUTES: Readonly<Record<string, string>> = {
  "2.5.4.3": "CN",
  "2.5.4.5": "SERIALNUMBER",
  "2.5.4.6": "C",
  "2.5.4.7": "L",
  "2.5.4.8": "ST",
  "2.5.4.9": "STREET",
  "2.5.4.10": "O",
  "2.5.4.11": "OU",
  "2.5.4.17": "POSTALCODE",
};

/** The elements inside one. It stops at the first that does not fit. */
function children(parent: Pick<Element, "content"> | undefined): Element[] {
  const bytes = parent?.content ?? Buffer.alloc(0);
  const elements: Element[] = [];
  for (let at = 0; at + 2 <= bytes.length;) {
    const first = bytes[at + 1]!;
    const start = at + 2 + (first < 0x80 ? 0 : first - 0x80);
    const length = first < 0x80 ? first : bytes.subarray(at + 2, start).reduce((sum, byte) => sum * 256 + byte, 0);
    if (start + length > bytes.length) break;
    elements.push({ tag: bytes[at]!, content: bytes.subarray(start, start + length) });
    at = start + length;
  }
  return elements;
}

function dottedIdentifier(element: Element | undefined): string {
  const numbers: number[] = [];
  let number = 0;
  for (const byte of element?.content ?? []) {
    number = number * 128 + (byte & 0x7f);
    if (byte >= 0x80) continue;
    numbers.push(number);
    number = 0;
  }
  const [first = 0, ...rest] = numbers;
  const root = Math.min(2, Math.floor(first / 40));
  return [root, first - root * 40, ...rest].join(".");
}

/** Serial number, algorithm, issuer, validity, subject, key, and what follows (RFC 5280 4.1). */
function signedFields(der: Uint8Array): Element[] {
  const [certificate] = children({ content: Buffer.from(der) });
  return children(children(certificate)[0]).filter(({ tag }) => tag !== VERSION);
}

function formatAttribute(attribute: Element): string {
  const [type, value] = children(attribute);
  const identifier = dottedIdentifier(type);
  const text = new TextDecoder(value?.tag === BMP_STRING ? "utf-16be" : "utf-8").decode(value?.content);
  return `${ATTRIBUTES[identifier] ?? identifier}=${text.replace(/[,+"\\<>;]|^[ #]| $/g, "\\$&")}`;
}

/** As RFC 4514 writes it, with the most specific part first. */
export function distinguishedName(der: Uint8Array, which: "issuer" | "subject"): string {
  return children(signedFields(der)[which === "issuer" ? 2 : 4])
    .map((part) => children(part).map(formatAttribute).join("+")).reverse().join(",");
}

function formatAddress(bytes: Buffer): string {
  return bytes.length === 4 || bytes.length === 16 ? ipaddr.fromByteArray([...bytes]).toString() : "";
}

export function alternativeNames(der: Uint8Array, kind: number): string[] {
  const [list] = children(signedFields(der).find(({ tag }) => tag === EXTENSIONS));
  const extension = children(list).map(children).find(([type]) => dottedIdentifier(type) === SUBJECT_ALT_NAME);
  return children(children(extension?.at(-1))[0]).filter(({ tag }) => tag === kind)
    .map(({ content }) => kind === NAME_KINDS.ip ? formatAddress(content) : content.toString());
}
