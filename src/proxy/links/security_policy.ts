// Reads a page's Content-Security-Policy, to add the page script in a way that the policy allows.

import type { Fields } from "../../http/fields.ts";
import { applyMapper, type UrlMapper } from "./url_mapper.ts";

/** What a page's policies mean for rewriting it. */
export interface PagePolicy {
  /** False if the page may run no script at all. */
  allowsScripts: boolean;
  /** The page's own nonce, which our script takes too. */
  nonce: string | null;
  /** A policy now names our script by its hash, which its element must state. */
  byHash: boolean;
  /** Whether our script may add an import map. */
  allowsImportMap: boolean;
  /** Inline code that is allowed by its hash must not change. */
  hashesScripts: boolean;
  hashesStyles: boolean;
}

const HASH = /^'sha(?:256|384|512)-/i;
const NONCE = /^'nonce-([\w+/=-]+)'$/i;
const KEYS = new Set(["content-security-policy", "content-security-policy-report-only"]);

export function hasHashes(policy: string): boolean {
  return /(?:'|&#0*39;|&#x0*27;|&apos;)sha(?:256|384|512)-/i.test(policy);
}

/** The index of the first of these directives that the policy has, or -1. */
function find(directives: readonly string[], ...names: string[]): number {
  const own = directives.map((directive) => directive.trim().split(/\s/, 1)[0]!.toLowerCase());
  return names.map((name) => own.indexOf(name)).find((index) => index >= 0) ?? -1;
}

function admitScript(policy: string, page: PagePolicy, hash: string): string {
  const directives = policy.split(";");
  const sourcesAt = (index: number): string[] => directives[index]?.trim().split(/\s+/).slice(1) ?? [];
  page.hashesStyles ||= directives.some((one) => /^\s*(?:style|default)-src/i.test(one) && hasHashes(one));
  if (find(directives, "require-trusted-types-for") >= 0) page.allowsImportMap = false;
  const index = find(directives, "script-src-elem", "script-src", "default-src");
  if (index < 0) return policy;

  const sources = sourcesAt(index);
  const has = (keyword: string): boolean => sources.some((source) => source.toLowerCase() === keyword);
  const nonces = sources.flatMap((source) => NONCE.exec(source)?.[1] ?? []);
  const hashed = sources.some((source) => HASH.test(source));
  page.hashesScripts ||= hashed;
  if (nonces.length > 0 && nonces.includes(page.nonce ??= nonces[0]!)) return policy;
  const inlineIsFree = has("'unsafe-inline'") && !hashed && nonces.length === 0 && !has("'strict-dynamic'");
  page.allowsImportMap &&= inlineIsFree;
  if ((has("'self'") || has("*")) && !has("'strict-dynamic'")) return policy;
  if (sources.every((source) => source.toLowerCase() === "'none'")) {
    page.allowsScripts = false;
    return policy;
  }
  // A hash would switch 'unsafe-inline' off, and with it the page's own scripts.
  if (inlineIsFree) return directives.with(index, `${directives[index]} ${SCRIPT_SOURCE}`).join(";");
  page.byHash = true;
  return directives.with(index, `${directives[index]} '${hash}'`).join(";");
}

/** Stands for the page script's own URL while a policy is worked on. */
const SCRIPT_SOURCE = "\0";

/**
 * Changes a policy only where it must: URLs in it get the prefix, and one that would refuse our script gains that
 * script's hash or URL, and nothing else.
 */
export function adaptPolicies(fields: Fields, map: UrlMapper, script: { hash: string; source: string }): PagePolicy {
  const page: PagePolicy = {
    allowsScripts: true,
    nonce: null,
    byHash: false,
    allowsImportMap: true,
    hashesScripts: false,
    hashesStyles: false,
  };
  for (let index = 0; index < fields.size; index++) {
    if (!KEYS.has(fields.keyAt(index))) continue;
    const mapped = fields.valueAt(index).replace(
      /(?<=\s)(?:\w+:\/\/[^\s/;,]+)?\/[^\s;,]+/g,
      (url) => applyMapper(url, map),
    );
    const policies = mapped.split(",").map((policy) => admitScript(policy, page, script.hash));
    fields.setValueAt(index, policies.join(",").replaceAll(SCRIPT_SOURCE, () => script.source));
  }
  return page;
}
