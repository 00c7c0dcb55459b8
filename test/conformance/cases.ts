// Reads testdata/cases/*.toml. The README in that folder has the format.

import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { parse } from "smol-toml";
import { filesUnder, ROOT } from "../support/mod.ts";

type OneOrMore<T> = T | T[];

export interface Step {
  send?: string;
  raw?: string;
  host?: string;
  headers?: string[];
  body?: string;
  body_size?: number;
  chunked?: boolean;
  port2?: boolean;
  wait_ms?: number;
  status?: OneOrMore<number>;
  closed?: boolean;
  interim?: number[];
  header?: Record<string, OneOrMore<string>>;
  header_has?: Record<string, string>;
  no_header?: OneOrMore<string>;
  body_is?: string;
  body_has?: OneOrMore<string>;
  body_lacks?: OneOrMore<string>;
  body_order?: string[];
  upstream_target?: string;
  upstream_targets?: string[];
  upstream_method?: string;
  upstream_header?: Record<string, OneOrMore<string>>;
  upstream_no_header?: OneOrMore<string>;
  upstream_body?: string;
  upstream_body_size?: number;
  upstream_untouched?: boolean;
  upstream_incomplete?: boolean;
}

export interface Case {
  name: string;
  config: string;
  globals?: string;
  files?: Record<string, string>;
  replies?: Record<string, string>;
  step?: Step[];
  rejects?: string[];
  caddy?: string;
  deno_serve?: string;
}

const words = (text: string): string[] => text.trim().split(/\s+/);
const CASE_KEYS = words("name why config globals files replies step rejects caddy deno_serve");
const SEND_KEYS = words("send raw host headers body body_size chunked port2 wait_ms");
const CHECK_KEYS = words(`
  status closed interim header header_has no_header body_is body_has body_lacks body_order
  upstream_target upstream_targets upstream_method upstream_header upstream_no_header upstream_body upstream_body_size
  upstream_untouched upstream_incomplete
`);

/** Refuses unknown keys and steps without a check, so that a typo cannot make a case pass. */
export function parseCases(file: string, text: string): Case[] {
  return (parse(text).case as unknown as Case[]).map((found) => {
    const name = `${basename(file, ".toml")}: ${found.name}`;
    const steps = found.step ?? [];
    const unknown = [
      ...Object.keys(found).filter((key) => !CASE_KEYS.includes(key)),
      ...steps.flatMap(Object.keys).filter((key) => !SEND_KEYS.includes(key) && !CHECK_KEYS.includes(key)),
    ];
    if (unknown.length > 0) throw new Error(`${name}: unknown keys: ${unknown.join(", ")}`);
    if ((steps.length > 0) === Boolean(found.rejects?.length)) throw new Error(`${name}: needs either step or rejects`);
    if (!steps.every((step) => CHECK_KEYS.some((key) => key in step))) {
      throw new Error(`${name}: a step checks nothing`);
    }
    return { ...found, name };
  });
}

/** Every case, named "FILE: NAME". */
export function loadCases(): Case[] {
  return filesUnder("testdata/cases").filter((file) => file.endsWith(".toml"))
    .flatMap((file) => parseCases(file, readFileSync(join(ROOT, file), "utf8")));
}
