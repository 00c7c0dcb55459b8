// Advice on placeholders that do not exist.

import { findDefinition, fullName } from "../../graph/placeholders/catalogue.ts";
import { canonicalFieldName } from "../../http/field_rules.ts";
import type { Advice } from "./kinds.ts";
import { literally, type SiteLine } from "./lines.ts";

/** The variables of nginx and the placeholders of Caddy 1, with what stands for them here. */
const FOREIGN: ReadonlyMap<string, string> = new Map(Object.entries({
  remote_addr: "remote_host",
  remote_ip: "remote_host",
  real_ip: "client_ip",
  proxy_add_x_forwarded_for: "client_ip",
  http_host: "hostport",
  hostonly: "host",
  hostname: "system.hostname",
  server_name: "host",
  server_port: "port",
  request_uri: "uri",
  rewrite_uri: "uri",
  rewrite_path: "path",
  request_method: "method",
  request_id: "uuid",
  query_string: "query",
  proto: "http.request.proto",
  http_upgrade: "header.Upgrade",
  http_origin: "header.Origin",
  when: "time.now",
  user: "http.auth.user.id",
  status: "err.status_code",
}));

const CADDY_1_SIGNS: Readonly<Record<string, string>> = { ">": "header.", "?": "query.", "~": "cookie." };

/** Families whose members the config, a plugin's syntax or the request itself names. */
const OPEN_FAMILIES =
  /^(?:args|blocks?)\b|^http\.(?:vars|regexp|auth\.user|matchers|reverse_proxy|error|response|rate_limit|url_pattern|intercept)\b/;
const BRACED = /(?<![\\${])\{([>?~]?[A-Za-z_][\w.-]*)\}/g;
const NGINX =
  /(?<![$\\])\$(host|uri|scheme|remote_addr|request_uri|server_name|server_port|http_[a-z_]+|proxy_add_x_forwarded_for|query_string)\b/g;
/** Here braces and dollars belong to another language. */
const NOT_TEMPLATES = new Set(["at", "routes", "hash", "pattern", "search", "input", "delimiters", "destinations"]);

function* textsIn(part: unknown, key = ""): Generator<[key: string, text: string]> {
  if (typeof part === "string") yield [key, part];
  if (typeof part !== "object" || part === null) return;
  for (const [inner, value] of Object.entries(part)) if (!NOT_TEMPLATES.has(inner)) yield* textsIn(value, inner);
}

function counterpartOf(name: string): string | undefined {
  if (name[0]! in CADDY_1_SIGNS) return CADDY_1_SIGNS[name[0]!] + name.slice(1);
  if (FOREIGN.has(name)) return FOREIGN.get(name);
  if (/^http_\w+$/.test(name)) return `header.${canonicalFieldName(name.slice(5).replaceAll("_", "-"))}`;
  if (/^[A-Z][A-Z\d_]+$/.test(name)) return `env.${name}`;
  const guesses = [
    name,
    name.toLowerCase(),
    `http.${name}`,
    `http.request.${name}`,
    name.replace("headers.", "header."),
    name.replace(/_(host|port)$/, ".$1"),
  ];
  return guesses.find((guess) => findDefinition(guess) !== undefined);
}

export function* unknownPlaceholders(lines: readonly SiteLine[]): Generator<Advice> {
  const defined = new Set(lines.flatMap(({ traits }) => traits.defines ?? []));
  for (const node of new Set(lines.flatMap(({ step, route }) => [step, ...route.match]))) {
    for (const [key, text] of textsIn(node.data)) {
      if (!text.includes("{") && !text.includes("$")) continue;
      const braced = [...text.matchAll(BRACED)].filter(([, name]) =>
        findDefinition(name!) === undefined && !defined.has(name!) && !OPEN_FAMILIES.test(fullName(name!))
      );
      for (const [written, name] of [...braced, ...key === "body" ? [] : text.matchAll(NGINX)]) {
        const right = counterpartOf(name!);
        // A page's own script or text may have braces.
        if (key === "body" && right === undefined && !name!.startsWith("http.")) continue;
        yield {
          kind: "unknown-placeholder",
          message: `${written} is no placeholder, so it ${
            written[0] === "$" ? "stays as text" : "stays as text, or gives nothing"
          }`,
          at: node.at,
          within: new RegExp(literally(written)),
          mend: right === undefined
            ? "Use one from the reference of placeholders, or define it with map."
            : `Write {${right}}.`,
          fix: right === undefined ? undefined : (line) => line.replaceAll(written, `{${right}}`),
        };
      }
    }
  }
}
