// The `tls` line of a site.

import type {
  CertificateGetterSettings,
  FilePair,
  HandshakeSettings,
  KeyType,
  TlsVersion,
} from "../certificates/settings.ts";
import { CURVES, TLS12_SUITES, TLS13_SUITES } from "../certificates/suites.ts";
import { isDeferred } from "../config/deferred.ts";
import { keyword, oneOf, optional, text, value, when } from "../config/schema/arguments.ts";
import { joined, repeated, single, subdirectives } from "../config/schema/blocks.ts";
import { either, flag, form, ignored, list, one } from "../config/schema/forms.ts";
import type { Argument, Lowered, Scope, Shape } from "../config/schema/shape.ts";
import { defineSetting, type Setting } from "../config/vocabulary.ts";
import { askAddress, directory, email, externalAccount, fromPlugin, keyType, ratio } from "./tls/arguments.ts";
import { clientAuth } from "./tls/client_auth.ts";
import { DNS_LINES, lowerDns } from "./tls/dns.ts";
import { type AcmeLine, issuer, type IssuerLine } from "./tls/issuers.ts";
import { checkSites } from "./tls/site_checks.ts";

/** One `tls` line. What it does not set is left out. */
export interface TlsLine extends Partial<HandshakeSettings> {
  readonly files?: readonly FilePair[];
  readonly folders?: readonly string[];
  readonly getters?: readonly CertificateGetterSettings[];
  readonly issuers?: readonly IssuerLine[];
  /** Changes to the default issuer, from an email address, `ca`, `ca_root`, `eab` and the DNS challenge's lines. */
  readonly acme?: AcmeLine;
  readonly keyType?: KeyType;
  readonly reuseKey?: true;
  readonly renewalRatio?: number;
  readonly onDemand?: true;
  readonly forceAutomate?: true;
}

function named(kind: string, choices: readonly string[]): Argument<string> {
  return value(kind, (text) => choices.includes(text) ? text : undefined, {
    choices,
    hint: `one of ${choices.join(", ")}`,
  });
}

const version: Argument<TlsVersion> = oneOf("tls1.2", "tls1.3");
const suite = named("a cipher suite that Fairway has", [...TLS13_SUITES, ...Object.keys(TLS12_SUITES)]);

const versions: Shape<Pick<HandshakeSettings, "minVersion" | "maxVersion">> = form(
  { min: version, max: optional(version) },
  ({ min, max = "tls1.3" }, scope) => {
    if (min > max) scope.fail(`the lowest version, ${min}, is above the highest, ${max}`);
    return { minVersion: min, maxVersion: max };
  },
);

const block = subdirectives({
  protocols: single("The lowest and the highest TLS version.", versions),
  ciphers: joined("The suites for TLS 1.2, the preferred first.", list("suites", suite)),
  curves: joined("The groups for key exchange.", list("groups", named("a group", Object.keys(CURVES)))),
  alpn: joined(
    "The protocols to offer in ALPN.",
    list(
      "values",
      value("a protocol's name", (text) => {
        return /^[ -~]{1,255}$/.test(text) ? text : undefined;
      }),
    ),
  ),
  client_auth: single("Asks clients for a certificate.", clientAuth),
  load: joined("Folders of .pem files, each with a certificate and its key.", list("folders", text)),
  ca: single("The ACME CA's directory.", one("directory_url", directory)),
  ca_root: joined("The root of the CA's own HTTPS certificate.", list("pem_files", text)),
  eab: single("External account binding.", externalAccount),
  issuer: repeated("Where certificates come from. Several are tried in turn.", issuer),
  key_type: single("The type of new keys; p256 by default.", one("type", keyType)),
  reuse_private_keys: single("Keeps the key when the certificate is renewed.", flag),
  renewal_window_ratio: single("The share of the lifetime that is left at renewal.", one("ratio", ratio)),
  on_demand: single("Gets each certificate during the first handshake for its name.", flag),
  force_automate: single("Gets a certificate even if another covers the name.", flag),
  get_certificate: repeated(
    "Asks another program at each handshake.",
    either(
      form({ kind: keyword("http"), url: askAddress }, (getter) => getter),
      form({ kind: keyword("tailscale") }, (getter) => getter),
      fromPlugin("http", "tailscale"),
    ),
  ),
  insecure_secrets_log: single("Logs session keys.", ignored("Fairway writes no session keys; log them in the client")),
  ...DNS_LINES,
});

interface Head extends Pick<TlsLine, "files" | "forceAutomate"> {
  readonly internal?: true;
  readonly email?: string;
}

function lower(head: Head, lines: Lowered<typeof block>, scope: Scope): TlsLine {
  const ifAny = <T>(list: T[]): T[] | undefined => list.length > 0 ? list : undefined;
  const acme = {
    email: head.email,
    directory: lines.ca,
    trustedRoots: ifAny(lines.ca_root),
    externalAccount: lines.eab,
    dns: lowerDns(lines, scope),
  };
  // A setting of the DNS challenge that has no provider beside another issuer has had its warning.
  if (lines.dns === undefined && (head.internal || lines.issuer.length > 0)) acme.dns = undefined;
  const hasAcme = Object.values(acme).some((part) => part !== undefined);
  if (Number(hasAcme) + Number(head.internal ?? false) + Number(lines.issuer.length > 0) > 1) {
    scope.fail(
      'this "tls" names its issuer in two ways',
      'use one of: internal; an email, "ca", "ca_root", "eab" and "dns"; "issuer"',
    );
  }
  if (lines.protocols?.maxVersion === "tls1.2") {
    if (lines.ciphers.length > 0 && !lines.ciphers.some((name) => name in TLS12_SUITES)) {
      scope.fail("none of the ciphers is for TLS 1.2, the only version allowed");
    }
    if (lines.curves.join() === "x25519mlkem768") scope.fail("x25519mlkem768 needs TLS 1.3, which is not allowed");
  }
  const named13 = TLS13_SUITES.filter((name) => lines.ciphers.includes(name));
  if (named13.length > 0 && named13.length < TLS13_SUITES.length) {
    scope.warn("the suites of TLS 1.3 cannot be chosen", "all three stay on, as in Caddy");
  }
  scope.later((plan) => checkSites(plan, tls, scope));
  return {
    files: head.files,
    folders: ifAny(lines.load),
    getters: ifAny(lines.get_certificate),
    issuers: head.internal ? [{ kind: "internal" }] : ifAny(lines.issuer),
    acme: hasAcme ? { kind: "acme", ...acme } : undefined,
    keyType: lines.key_type,
    reuseKey: lines.reuse_private_keys,
    renewalRatio: lines.renewal_window_ratio,
    onDemand: lines.on_demand,
    forceAutomate: head.forceAutomate ?? lines.force_automate,
    ...lines.protocols,
    ciphers: ifAny(lines.ciphers),
    curves: ifAny(lines.curves),
    alpn: ifAny(lines.alpn),
    clientAuth: lines.client_auth,
  };
}

export const tls: Setting<TlsLine> = defineSetting<TlsLine>({
  name: "tls",
  help: "Says where a site's certificate comes from, and what its handshake allows.",
  repeats: true,
  syntax: either(
    form({ how: keyword("internal") }, block, (line, scope) => lower({ internal: true }, line.block, scope)),
    form({ how: keyword("force_automate") }, block, (line, scope) => lower({ forceAutomate: true }, line.block, scope)),
    form(
      { email: when(email, ({ text }) => text.includes("@") || isDeferred(text)) },
      block,
      (line, scope) => lower({ email: line.email }, line.block, scope),
    ),
    form({ cert_file: text, key_file: text }, block, ({ cert_file: certificate, key_file: key, block }, scope) => {
      return lower({ files: [{ certificate, key }] }, block, scope);
    }),
    form({}, block, ({ block }, scope) => {
      if (Object.values(block).flat().every((part) => part === undefined)) {
        scope.fail(
          '"tls" says nothing',
          "a site with a name has HTTPS without it; or write tls internal, or tls <cert_file> <key_file>",
        );
      }
      return lower({}, block, scope);
    }),
  ),
});
