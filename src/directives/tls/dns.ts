// The syntax of the DNS challenge and of its providers, as Caddy's caddy-dns modules have it.

import type { DnsChallengeSettings, DnsProviderSettings } from "../../certificates/settings.ts";
import { keyword, optional, some, text } from "../../config/schema/arguments.ts";
import { joined, type Results, single, subdirectives } from "../../config/schema/blocks.ts";
import { either, form, ignored, list, misplaced, one } from "../../config/schema/forms.ts";
import { signedDuration } from "../../config/schema/quantities.ts";
import type { Scope, Shape } from "../../config/schema/shape.ts";
import { durationFromZero } from "../../config/schema/untidy.ts";
import { plugin } from "../../options/servers/listener_wrappers.ts";

/** What is left out comes from the global options. A provider of "global" is the one of the option `dns`. */
export interface DnsLine extends Partial<Omit<DnsChallengeSettings, "provider">> {
  readonly provider?: DnsProviderSettings | "global";
}

/** Its errors never quote a word. */
const secret: Shape<string> = withoutSurplus(one("secret", text));

/** The usual error for too many words would quote them. */
function withoutSurplus<T>(shape: Shape<T>): Shape<T> {
  const { name } = shape.forms[0]!.args;
  return either(
    shape,
    misplaced(
      "too many arguments",
      "a credential is one word",
      name ? { name, first: text } : { first: text, second: text },
    ),
  );
}

function needed(value: string | undefined, line: string, scope: Scope): string {
  return value || scope.fail(`the DNS provider lacks its "${line}"`, "an unset {$VARIABLE} leaves nothing behind");
}

const api_token = single("The API token.", secret);
const waitsItself = single(
  "Has no effect.",
  ignored("Fairway waits for the zone's name servers, and retries by itself"),
);

const cloudflare: Shape<DnsProviderSettings> = form(
  { name: keyword("cloudflare"), token: optional(text) },
  subdirectives({ api_token, zone_token: single("A second token, for listing zones.", secret) }),
  ({ name, token, block }, scope) => ({
    name,
    secrets: { token: needed(token ?? block.api_token, "api_token", scope), zoneToken: block.zone_token },
  }),
);

const digitalocean: Shape<DnsProviderSettings> = form(
  { name: keyword("digitalocean"), token: optional(text) },
  subdirectives({ api_token }),
  ({ name, token, block }, scope) => ({
    name,
    secrets: { token: needed(token ?? block.api_token, "api_token", scope) },
  }),
);

const duckdns: Shape<DnsProviderSettings> = form(
  { name: keyword("duckdns"), token: optional(text) },
  subdirectives({
    api_token,
    override_domain: single("Your Duck DNS domain, where a CNAME leads there.", one("domain", text)),
    resolver: single("Has no effect.", ignored('name DNS servers in "resolvers"')),
  }),
  ({ name, token, block }, scope) => ({
    name,
    secrets: { token: needed(token ?? block.api_token, "api_token", scope) },
    domain: block.override_domain,
  }),
);

const porkbun: Shape<DnsProviderSettings> = form(
  { name: keyword("porkbun") },
  subdirectives({ api_key: single("The API key.", secret), api_secret_key: single("Its secret.", secret) }),
  ({ name, block }, scope) => ({
    name,
    secrets: {
      apiKey: needed(block.api_key, "api_key", scope),
      secretKey: needed(block.api_secret_key, "api_secret_key", scope),
    },
  }),
);

const rfc2136: Shape<DnsProviderSettings> = form(
  { name: keyword("rfc2136") },
  subdirectives({
    server: single("The primary name server.", one("address", text)),
    key_name: single("The TSIG key's name.", one("name", text)),
    key_alg: single("Its algorithm; hmac-sha256 by default.", one("algorithm", text)),
    key: single("Its secret, in Base64.", secret),
  }),
  ({ name, block }, scope) => ({
    name,
    secrets: { key: needed(block.key, "key", scope) },
    keyName: needed(block.key_name, "key_name", scope),
    algorithm: block.key_alg ?? "hmac-sha256",
    server: needed(block.server, "server", scope),
  }),
);

const route53: Shape<DnsProviderSettings> = form(
  { name: keyword("route53") },
  subdirectives({
    access_key_id: single("AWS_ACCESS_KEY_ID by default.", secret),
    secret_access_key: single("AWS_SECRET_ACCESS_KEY by default.", secret),
    session_token: single("For temporary credentials.", secret),
    token: single('The older name of "session_token".', secret),
    profile: single("A profile of the shared credentials file.", one("name", text)),
    aws_profile: single('The older name of "profile".', one("name", text)),
    region: single("It matters only for the regions in China.", one("name", text)),
    hosted_zone_id: single("The zone, if it is not to be looked up.", one("id", text)),
    max_retries: waitsItself,
    max_wait_dur: waitsItself,
    route53_max_wait: waitsItself,
    wait_for_propagation: waitsItself,
    wait_for_route53_sync: waitsItself,
    skip_route53_sync_on_delete: waitsItself,
    debug_logging: single("Has no effect.", ignored("every failure is logged")),
  }),
  ({ name, block }) => ({
    name,
    secrets: {
      accessKeyId: block.access_key_id,
      secretAccessKey: block.secret_access_key,
      sessionToken: block.session_token ?? block.token,
    },
    profile: block.profile ?? block.aws_profile,
    region: block.region,
    zoneId: block.hosted_zone_id,
  }),
);

const NAMES = ["cloudflare", "digitalocean", "duckdns", "porkbun", "rfc2136", "route53", "exec"];

export const dnsProvider: Shape<DnsProviderSettings> = either(
  withoutSurplus(cloudflare),
  withoutSurplus(digitalocean),
  withoutSurplus(duckdns),
  withoutSurplus(porkbun),
  withoutSurplus(rfc2136),
  withoutSurplus(route53),
  form({ name: keyword("exec"), command: some(text) }, (line) => line),
  plugin(`Fairway has ${NAMES.slice(0, -1).join(", ")}; for any other DNS provider, write "dns exec <program>"`, NAMES),
);

export const dnsProviderOrGlobal: Shape<DnsProviderSettings | "global"> = either(
  dnsProvider,
  form({}, () => "global" as const),
);

/** The lines of the DNS challenge, which `tls` and the ACME issuers know. */
export const DNS_LINES = {
  dns: single(
    "Proves names by a TXT record at this provider, or at the one of the global option.",
    dnsProviderOrGlobal,
  ),
  resolvers: joined("The DNS servers that find the zone; the system's by default.", list("addresses", text)),
  propagation_delay: single("How long to wait before looking for the record.", one("duration", durationFromZero)),
  propagation_timeout: single(
    "How long to look for it: 2m by default, and -1 for not at all.",
    either(form({ never: keyword("-1") }, () => -1), one("duration", signedDuration)),
  ),
  dns_ttl: single("The record's lifetime.", one("duration", durationFromZero)),
  dns_challenge_override_domain: single("The record's whole name, where a CNAME leads there.", one("domain", text)),
};

/** Undefined if none of the lines is there. */
export function lowerDns(lines: Results<typeof DNS_LINES>, scope: Scope): DnsLine | undefined {
  const line = {
    provider: lines.dns,
    resolvers: lines.resolvers.length > 0 ? lines.resolvers : undefined,
    propagationDelay: lines.propagation_delay,
    propagationTimeout: lines.propagation_timeout || undefined,
    ttl: lines.dns_ttl,
    overrideDomain: lines.dns_challenge_override_domain?.toLowerCase().replace(/\.$/, ""),
  };
  if (Object.values(line).every((part) => part === undefined)) return undefined;
  scope.later(({ options }) => {
    const has = (name: string): boolean => options.some((option) => option.name === name);
    if (line.provider === "global" && !has("dns")) {
      scope.fail('"dns" names no provider, and there is no global option "dns"');
    }
    if (line.provider === undefined && !has("dns") && !has("acme_dns")) {
      scope.warn("the settings of the DNS challenge have no effect without a provider", 'add "dns <provider>"');
    }
  });
  return line;
}
