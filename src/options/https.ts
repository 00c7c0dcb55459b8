// The global options for certificates and TLS.

import type { ChainPreference, DnsProviderSettings, ExternalAccount, KeyType } from "../certificates/settings.ts";
import { keyword, oneOf, optional, text } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { convert, either, flag, form, ignored, lacking, list, one } from "../config/schema/forms.ts";
import type { Shape } from "../config/schema/shape.ts";
import { defaultIfFaulty, dropsBlock, dropsRest, durationFromZero, EMPTY_WORD } from "../config/schema/untidy.ts";
import { defineSetting, type Setting, settingOf } from "../config/vocabulary.ts";
import { dnsProvider, dnsProviderOrGlobal } from "../directives/tls/dns.ts";
import { chainPreference, issuer, type IssuerLine } from "../directives/tls/issuers.ts";
import { pki } from "./pki.ts";
import { storage, storageCheck, storageCleanInterval } from "./storage.ts";
import * as argument from "../directives/tls/arguments.ts";

function option<T>(name: string, help: string, syntax: Shape<T>): Setting<T> {
  return defineSetting({ name, help, syntax });
}

export const email: Setting<string | undefined> = option(
  "email",
  "The contact address of the ACME account.",
  one("email", defaultIfFaulty(argument.email)),
);

export const acmeCa: Setting<string | undefined> = option(
  "acme_ca",
  "The ACME CA's directory; Let's Encrypt by default.",
  one("directory_url", defaultIfFaulty(argument.directory, EMPTY_WORD)),
);

export const acmeCaRoot: Setting<string> = option(
  "acme_ca_root",
  "The root of the ACME CA's own HTTPS certificate.",
  one("pem_file", text),
);

export const acmeEab: Setting<ExternalAccount> = option(
  "acme_eab",
  "External account binding, for a CA that wants it.",
  form(
    {},
    subdirectives({
      key_id: single("The id that the CA gave.", one("key_id", text)),
      mac_key: single("The key that the CA gave.", one("mac_key", text)),
    }),
    ({ block: { key_id: keyId, mac_key: macKey } }, scope) => {
      if (keyId === undefined || macKey === undefined) {
        scope.warn('"acme_eab" needs both "key_id" and "mac_key"', "the CA will refuse the account without them");
      }
      return { keyId: keyId ?? "", macKey: macKey ?? "" };
    },
  ),
);

export const localCerts: Setting<true> = option(
  "local_certs",
  "Has the local CA sign for all sites that name no CA.",
  dropsRest(flag),
);

export const certIssuer: Setting<IssuerLine> = defineSetting({
  name: "cert_issuer",
  help: "The issuer of the sites that name none. Several are tried in turn.",
  syntax: issuer,
  repeats: true,
});

export const keyType: Setting<KeyType | undefined> = option(
  "key_type",
  "The type of new keys; p256 by default.",
  one("type", defaultIfFaulty(argument.keyType, EMPTY_WORD)),
);

export const certLifetime: Setting<number> = option(
  "cert_lifetime",
  "The lifetime to ask an ACME CA for; 0 leaves it to the CA.",
  dropsRest(one("duration", durationFromZero)),
);

export const preferredChains: Setting<ChainPreference> = option(
  "preferred_chains",
  "Which of an ACME CA's chains to serve.",
  chainPreference,
);

export const renewalWindowRatio: Setting<number> = option(
  "renewal_window_ratio",
  "The share of a certificate's lifetime that is left at renewal: a third by default, and half if that is under ten days.",
  one("ratio", argument.ratio),
);

export const renewInterval: Setting<number | undefined> = option(
  "renew_interval",
  "How often each certificate is compared with the storage; 10m by default.",
  dropsRest(one("duration", defaultIfFaulty(argument.period, /^0[a-z]*$/))),
);

export const defaultSni: Setting<string | undefined> = option(
  "default_sni",
  "The name for a client that sends none in its handshake.",
  one("name", defaultIfFaulty(argument.serverName)),
);

export const fallbackSni: Setting<string | undefined> = option(
  "fallback_sni",
  "Whose certificate a client gets if there is none for the name that it asked for.",
  one("name", defaultIfFaulty(argument.serverName)),
);

const NO_RATE = "the ask endpoint decides which names get a certificate";

export const onDemandTls: Setting<{ readonly ask: string }> = option(
  "on_demand_tls",
  "The endpoint that says which names may have a certificate on demand.",
  form(
    {},
    subdirectives({
      ask: single("Gets ?domain=NAME, and allows the name with a 2xx status.", one("url", argument.askAddress)),
      permission: single(
        'Another way to write "ask".',
        either(form(
          { module: keyword("http"), url: optional(argument.askAddress) },
          subdirectives({ endpoint: single("The address to ask.", one("url", argument.askAddress)) }),
          ({ url, block }) => url ?? block.endpoint,
        )),
      ),
      interval: single("A rate limit.", lacking(`Caddy has dropped it too: ${NO_RATE}`)),
      burst: single("A rate limit.", lacking(`Caddy has dropped it too: ${NO_RATE}`)),
    }),
    ({ block }, scope) => {
      if (block.ask !== undefined && block.permission !== undefined) scope.fail('give "ask" or "permission", not both');
      return { ask: block.ask ?? block.permission ?? scope.fail('"on_demand_tls" needs "ask <url>"', NO_RATE) };
    },
  ),
);

export const dns: Setting<DnsProviderSettings> = option(
  "dns",
  'The provider for "dns" and "acme_dns" lines that name none.',
  dnsProvider,
);

export const acmeDns: Setting<DnsProviderSettings | "global"> = option(
  "acme_dns",
  "Has every site prove its names by the DNS challenge, at this provider.",
  convert(dnsProviderOrGlobal, (provider, scope) => {
    scope.later((plan) => {
      if (provider === "global" && settingOf(plan.options, dns) === undefined) {
        scope.fail('"acme_dns" names no provider, and there is no option "dns"');
      }
    });
    return provider;
  }),
);

export const tlsResolvers: Setting<string[]> = option(
  "tls_resolvers",
  "The DNS servers that find the zone for the DNS challenge.",
  list("addresses", text),
);

export const HTTPS_OPTIONS: readonly Setting[] = [
  email,
  acmeCa,
  acmeCaRoot,
  acmeEab,
  localCerts,
  certIssuer,
  keyType,
  certLifetime,
  preferredChains,
  renewalWindowRatio,
  renewInterval,
  defaultSni,
  fallbackSni,
  onDemandTls,
  pki,
  storage,
  storageCleanInterval,
  storageCheck,
  option(
    "skip_install_trust",
    'Says what holds in any case: only "fairway trust" changes the trust store.',
    dropsRest(flag),
  ),
  option(
    "ocsp_stapling",
    "Says what holds in any case: no OCSP answer is fetched or stapled.",
    dropsBlock(one("state", oneOf("off"))),
  ),
  option("ocsp_interval", "How often OCSP answers are fetched.", ignored("Fairway staples no OCSP answers")),
  tlsResolvers,
  acmeDns,
  dns,
  option("ech", "Encrypted ClientHello.", lacking()),
];
