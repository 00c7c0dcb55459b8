// The syntax of certificate issuers.

import { keyword, optional, text } from "../../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../../config/schema/blocks.ts";
import { either, flag, form, ignored, lacking, list, one } from "../../config/schema/forms.ts";
import { port } from "../../config/schema/quantities.ts";
import type { Shape, Subdirective } from "../../config/schema/shape.ts";
import type { ChainPreference, ChallengeType, ExternalAccount } from "../../certificates/settings.ts";
import { directory, email, externalAccount, NO_DNS_CHALLENGE, period } from "./arguments.ts";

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
}

export interface InternalLine {
  readonly kind: "internal";
  readonly authority?: string;
  readonly lifetime?: number;
  readonly signWithRoot?: true;
}

export type IssuerLine = AcmeLine | InternalLine;

export const dnsKnob: Shape<null> = ignored("it only serves the DNS challenge, which Fairway does not have");

/** The lines of the DNS challenge, which `tls` and the ACME issuer both know. */
export const DNS_LINES: Readonly<Record<string, Subdirective<unknown>>> = {
  dns: single("The DNS challenge.", lacking(NO_DNS_CHALLENGE)),
  dns_challenge_override_domain: single("For the DNS challenge.", lacking(NO_DNS_CHALLENGE)),
  dns_ttl: single("For the DNS challenge.", dnsKnob),
  propagation_delay: single("For the DNS challenge.", dnsKnob),
  propagation_timeout: single("For the DNS challenge.", dnsKnob),
  resolvers: single("For the DNS challenge.", dnsKnob),
};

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
    if (block.disable_http_challenge && block.disable_tlsalpn_challenge) {
      scope.warn("both challenges are disabled, so no certificate can be obtained", NO_DNS_CHALLENGE);
    }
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

export const issuer: Shape<IssuerLine> = either(
  acme,
  internal,
  lacking('use ZeroSSL by ACME: "acme https://acme.zerossl.com/v2/DV90", with "eab"', { kind: keyword("zerossl") }),
);
