// Writes out every form that the reference prints, with each value that it offers, and loads it.

import assert from "node:assert/strict";
import { CORE_OPTIONS, CORE_SITE_SETTINGS } from "../../src/config/core_settings.ts";
import { loadConfig } from "../../src/config/load.ts";
import { REGISTRY } from "../../src/directives/registry.ts";

/** An argument gets the first of these that it takes without a word of complaint. */
const SAMPLES = [
  ..."a 1 2 8080 404 302 30s 0.5 0640 03:30 /a /a/* a@example.com 10.0.0.1 localhost:1 https://a.test/ {a} @a !a".split(
    " ",
  ),
  "text/html",
  "QQ==",
];
const HASH = "$2a$04$JgtsYk2nkCXCXdSJbF3xWOoXqIUzGbkYWZ1qVSZSfOwF.5uDZ5YGm";

/** Lines without which the block of that name is incomplete. */
const COMPANIONS = {
  forward_auth: ["uri /a"],
  mount: ["to localhost:1"],
  rate_limit: ["zone z {\nevents 1\nwindow 1s\n}"],
  zone: ["events 1", "window 1s"],
  tls: ["key_type p256"],
  client_auth: ["trusted_ca_cert_file a.pem"],
  root: ["cert a", "key a"],
  intermediate: ["cert a", "key a"],
  ca: ["root {\ncert a\nkey a\n}"],
  on_demand_tls: ["ask http://a.test/"],
  preferred_chains: ["any_common_name a"],
  redis: ["tls_enabled"],
  inline: ["trust_der QQ=="],
  combined: ["source file a.pem"],
  leaf: ["file a.pem"],
  "trust_pool http": ["endpoints a"],
  "tls_trust_pool http": ["endpoints a"],
  cloudflare: ["api_token a"],
  "trusted_proxies cloudflare": [],
  digitalocean: ["api_token a"],
  duckdns: ["api_token a"],
  porkbun: ["api_key a", "api_secret_key a"],
  rfc2136: ["server a", "key_name a", "key a"],
};

/** Arguments that must agree with something else in the config. */
const FIXED = {
  hash: HASH,
  route: "named",
  directive: "respond",
  other: "root",
  cel: "true",
  output: "a",
  pattern: "/a",
  matcher: "",
};

function accepts(argument, text) {
  const word = { text, raw: text, quoted: false, place: {} };
  let quiet = true;
  const scope = { at: () => scope, env() {}, later() {}, warn: () => quiet = false, fail: assert.fail };
  try {
    argument.take([word], scope);
    return quiet && (argument.fits?.(word) ?? true);
  } catch {
    return false;
  }
}

/** The form's line, once for each value of a closed choice. */
function linesOf(head: string, form): string[] {
  const columns = Object.entries(form.args).map(([name, argument]) =>
    argument.closed ? argument.choices.map((choice) => choice || '""') : [
      FIXED[name] ?? [...argument.choices ?? [], ...SAMPLES].find((text) => accepts(argument, text)),
    ]
  );
  const count = Math.max(1, ...columns.map((column) => column.length));
  return Array.from({ length: count }, (_, at) => [head, ...columns.map((all) => all[at] ?? all.at(-1))].join(" "));
}

/** Each way to write one line of the shape, with the alternatives for leaving optional parts out. */
function* examplesOf(head: string, shape, seen: Set<unknown>): Generator<string[]> {
  for (const form of shape.forms.filter(({ support }) => support === undefined)) {
    const required = { args: Object.fromEntries(Object.entries(form.args).filter(([, { min }]) => min > 0)) };
    const keyword = Object.values(form.args).find((argument) => argument.keyword)?.keyword;
    const { content } = form.block ?? {};
    const companions = content?.kind === "subdirectives"
      ? COMPANIONS[`${head} ${keyword}`] ?? COMPANIONS[keyword] ?? COMPANIONS[head] ?? []
      : [];
    const block = (line, lines) => lines.length === 0 ? line : `${line} {\n${lines.join("\n")}\n}`;
    const lines = linesOf(head, form);
    for (const line of lines) yield [line, block(line, companions)];
    // A block that several forms share is printed once, so its lines are tried in the last of them.
    const last = shape.forms.findLast(({ block }) => block === form.block);
    if (content?.kind !== "subdirectives" || seen.has(content) || form !== last) continue;
    const inner = Object.entries(content.table).map(([name, { syntax }]) => [name, syntax]);
    for (const [name, syntax] of [...inner, ...content.others ? [["", content.others]] : []]) {
      for (const texts of examplesOf(name, syntax, new Set([...seen, content]))) {
        const heads = [lines[0], linesOf(head, required)[0], ...seen.size < 2 ? [`${head} 404`] : []];
        yield [
          ...new Set(
            heads.flatMap((line) => texts.flatMap((text) => [block(line, [...companions, text]), block(line, [text])])),
          ),
        ];
      }
    }
  }
}

function refused(schemas, wrap: (text: string) => string): string[] {
  const errors = (text) =>
    loadConfig({ name: "Caddyfile", content: wrap(text) }, REGISTRY).diagnostics
      .filter(({ severity }) => severity === "error");
  const examples = schemas.flatMap(({ name, syntax, matcher, traits }) => {
    const head = traits !== undefined && matcher !== "none" ? " *" : "";
    return [...examplesOf(name, syntax, new Set())].map((texts) =>
      texts.map((text) => text.replace(name, name + head))
    );
  });
  assert.ok(examples.length >= schemas.length / 2);
  return examples.filter((texts) => texts.every((text) => errors(text).length > 0))
    .map(([text]) => `${text.replaceAll("\n", "; ")}: ${errors(text)[0].message}`);
}

const GLOBALS = "{\nstorage redis\ndns exec a\n}\n&(named) {\nabort\n}\n";

Deno.test("every form of a directive that the reference prints loads", () => {
  const schemas = [...REGISTRY.directives, ...CORE_SITE_SETTINGS, ...REGISTRY.siteSettings];
  assert.deepEqual(refused(schemas, (text) => `${GLOBALS}a.test {\n${text}\n}`), []);
});

Deno.test("every form of a matcher that the reference prints loads", () => {
  assert.deepEqual(refused(REGISTRY.matchers, (text) => `:80 {\n@m {\n${text}\n}\n}`), []);
});

Deno.test("every form of a global option that the reference prints loads", () => {
  assert.deepEqual(
    refused([...CORE_OPTIONS, ...REGISTRY.options], (text) => `{\ndns exec a\n${text}\n}\na.test {\n}`),
    [],
  );
});
