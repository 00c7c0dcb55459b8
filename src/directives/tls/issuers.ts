// The syntax of certificate issuers.

import {
  type ChainPreference,
  type ChallengeType,
  type ExternalAccount,
  ZEROSSL,
} from "../../certificates/settings.ts";
import { keyword, optional, text } from "../../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../../config/schema/blocks.ts";
import { either, flag, form, ignored, list, one } from "../../config/schema/forms.ts";
import { port } from "../../config/schema/quantities.ts";
import type { Shape } from "../../config/schema/shape.ts";
import { directory, email, externalAccount, period } from "./arguments.ts";
import { DNS_LINES, type DnsLine, lowerDns } from "./dns.ts";

/** What is left out comes from the global options. */
export interface AcmeLine {
  readonly kind: "acme";
  readonly directory?: string;
  readonly email?: string;
  readonly externalAccount?: ExternalAccount;
  readonly trustedRoots?: readonly string[];
  readonly timeout?: number;
  readonly disabled?: readonly ChallengeType[];
  readonly httpPort?: number;
  readonly tlsPort?: number;
  readonly lifetime?: number;
  readonly profile?: string;
  readonly chains?: ChainPreference;
  readonly dns?: DnsLine;
  readonly secrets?: { readonly zerosslKey: string };
}

export interface InternalLine {
  readonly kind: "internal";
  readonly authority?: string;
  readonly lifetime?: number;
  readonly signWithRoot?: true;
}

export type IssuerLine = AcmeLine | InternalLine;

export const chainPreference: Shape<ChainPreference> = form(
  { smallest: optional(keyword("smallest")) },
  subdirectives({
    root_common_name: joined("The chain that ends at one of these roots.", list("names", text)),
    any_common_name: joined("The chain with one of these issuers anywhere.", list("names", text)),
  }),
  ({ smallest, block: { root_common_name: rootNames, any_common_name: anyNames } }, scope) => {
    if (smallest === undefined && rootNames.length + anyNames.length === 0) {
      scope.fail('"preferred_chains" states no preference', "write smallest, or a block with common names");
    }
    return { smallest: smallest !== undefined, rootNames, anyNames };
  },
);

const acme: Shape<AcmeLine> = form(
  { kind: keyword("acme"), directory_url: optional(directory) },
  subdirectives({
    dir: single("The CA's directory; Let's Encrypt by default.", one("directory_url", directory)),
    email: single("The account's contact address.", one("email", email)),
    eab: single("External account binding.", externalAccount),
    trusted_roots: joined("The roots of the CA's own HTTPS certificate.", list("pem_files", text)),
    timeout: single("For a whole order; 5m by default.", one("duration", period)),
    disable_http_challenge: single("Never uses HTTP-01.", flag),
    disable_tlsalpn_challenge: single("Never uses TLS-ALPN-01.", flag),
    alt_http_port: single("The local port to which port 80 is forwarded.", one("port", port)),
    alt_tlsalpn_port: single("The local port to which port 443 is forwarded.", one("port", port)),
    lifetime: single("The lifetime to ask the CA for.", one("duration", period)),
    profile: single("The CA's certificate profile to order.", one("name", text)),
    preferred_chains: single("Which of the CA's chains to serve.", chainPreference),
    test_dir: single(
      "A CA for retries.",
      ignored("retries go to the real CA, and are spaced to stay within its limits"),
    ),
    distributed: single("Shares challenges.", ignored("challenges always pass through the storage")),
    ...DNS_LINES,
  }),
  ({ kind, directory_url, block }, scope) => {
    if (directory_url !== undefined && block.dir !== undefined) scope.fail("the CA's directory is given twice");
    const dns = lowerDns(block, scope);
    scope.later(({ options }) => {
      if (!block.disable_http_challenge || !block.disable_tlsalpn_challenge) return;
      if (dns !== undefined || options.some(({ name }) => name === "acme_dns")) return;
      scope.warn("both challenges are disabled, so no certificate can be obtained", 'add "dns <provider>"');
    });
    const disabled: ChallengeType[] = [];
    if (block.disable_http_challenge) disabled.push("http-01");
    if (block.disable_tlsalpn_challenge) disabled.push("tls-alpn-01");
    return {
      kind,
      directory: directory_url ?? block.dir,
      email: block.email,
      externalAccount: block.eab,
      trustedRoots: block.trusted_roots.length > 0 ? block.trusted_roots : undefined,
      timeout: block.timeout,
      disabled: disabled.length > 0 ? disabled : undefined,
      httpPort: block.alt_http_port,
      tlsPort: block.alt_tlsalpn_port,
      lifetime: block.lifetime,
      profile: block.profile,
      chains: block.preferred_chains,
      dns,
    };
  },
);

const internal: Shape<InternalLine> = form(
  { kind: keyword("internal") },
  subdirectives({
    ca: single('Which local CA signs; "local" by default.', one("name", text)),
    lifetime: single("Of each certificate; 12h by default.", one("duration", period)),
    sign_with_root: single("Signs without the intermediate.", flag),
  }),
  ({ kind, block }) => ({ kind, authority: block.ca, lifetime: block.lifetime, signWithRoot: block.sign_with_root }),
);

const zerossl: Shape<AcmeLine> = form(
  { kind: keyword("zerossl"), api_key: optional(text) },
  subdirectives({
    email: single("The account's contact address.", one("email", email)),
    alt_http_port: single("The local port to which port 80 is forwarded.", one("port", port)),
    validity_days: single("Has no effect.", ignored("ZeroSSL is asked by ACME, which gives 90 days")),
    ...DNS_LINES,
  }),
  ({ api_key, block }, scope) => ({
    kind: "acme",
    directory: ZEROSSL,
    email: block.email,
    httpPort: block.alt_http_port,
    dns: lowerDns(block, scope),
    secrets: api_key === undefined ? undefined : { zerosslKey: api_key },
  }),
);

export const issuer: Shape<IssuerLine> = either(acme, internal, zerossl);
