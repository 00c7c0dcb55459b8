// The syntax of `client_auth` and of trust pools.

import { type CertificateSource, CLIENT_AUTH_MODES, type ClientAuth } from "../../certificates/settings.ts";
import { keyword, many, oneOf, text, value } from "../../config/schema/arguments.ts";
import { inline, joined, rows, single, subdirectives } from "../../config/schema/blocks.ts";
import { convert, either, flag, form, ignored, lacking, lazy, list, one, only } from "../../config/schema/forms.ts";
import type { Argument, Shape } from "../../config/schema/shape.ts";
import { storage } from "../../options/storage.ts";
import { fromPlugin } from "./arguments.ts";

const file: Argument<CertificateSource> = value("a file", (path) => ({ kind: "file", path }));
const folder: Argument<CertificateSource> = value("a folder", (path) => ({ kind: "folder", path }));
const pem: Argument<CertificateSource> = value("a certificate in PEM", (pem) => ({ kind: "inline", pem }));
const der: Argument<CertificateSource> = value("a certificate in base64", (text) => {
  if (!/^[A-Za-z0-9+/]+=*$/.test(text)) return undefined;
  const lines = text.match(/.{1,64}/g)!.join("\n");
  return { kind: "inline", pem: `-----BEGIN CERTIFICATE-----\n${lines}\n-----END CERTIFICATE-----\n` };
});

const ADD_POOL = 'add "trust_pool file <pem_file>"';
function ofLocalCa(kind: "pki_root" | "pki_intermediate"): Shape<CertificateSource[]> {
  return form(
    { kind: keyword(kind), ca_names: many(text) },
    subdirectives({ authority: joined("The ids of local CAs.", list("ca_names", text)) }),
    ({ ca_names, block }) => [...ca_names, ...block.authority].map((authority) => ({ kind, authority })),
  );
}

const fromStorage: Shape<CertificateSource[]> = form(
  { kind: keyword("storage"), keys: many(text) },
  subdirectives({
    keys: joined("Entries that hold certificates in PEM.", list("keys", text)),
    storage: single("Another storage than the config's.", storage.syntax),
  }),
  ({ kind, keys, block }) => [...keys, ...block.keys].map((key) => ({ kind, key, storage: block.storage })),
);

const fromWeb: Shape<CertificateSource[]> = form(
  { kind: keyword("http"), urls: many(text) },
  subdirectives({
    endpoints: joined("Addresses that give certificates in PEM.", list("urls", text)),
    tls: single(
      "How they are verified.",
      only(subdirectives({
        ca: single("The authorities to trust for them.", lazy((): Shape<CertificateSource[]> => trustPool)),
        insecure_skip_verify: single("Accepts any certificate.", flag),
        handshake_timeout: single("Has no effect.", ignored("a fetch may take 30 s")),
        server_name: single("Another name to verify.", lacking("write that name in the address")),
        renegotiation: single("Has no effect.", ignored("that is the runtime's choice")),
      })),
    ),
  }),
  ({ kind, urls, block }) =>
    [...urls, ...block.endpoints].map((url) => ({
      kind,
      url,
      roots: block.tls?.ca ?? [],
      insecure: block.tls?.insecure_skip_verify ?? false,
    })),
);

export const trustPool: Shape<CertificateSource[]> = convert(
  either(
    form(
      { kind: keyword("file"), pem_files: many(file) },
      subdirectives({ pem_file: joined("Files of CA certificates.", list("pem_files", file)) }),
      ({ pem_files, block }) => [...pem_files, ...block.pem_file],
    ),
    form(
      { kind: keyword("inline") },
      subdirectives({ trust_der: joined("CA certificates, in base64 DER.", list("base64_der", der)) }),
      ({ block }) => block.trust_der,
    ),
    form(
      { kind: keyword("combined") },
      subdirectives({ source: joined("One more pool.", lazy((): Shape<CertificateSource[]> => trustPool)) }),
      ({ block }) => block.source,
    ),
    ofLocalCa("pki_root"),
    ofLocalCa("pki_intermediate"),
    fromStorage,
    fromWeb,
    form({ kind: keyword("system") }, (source): CertificateSource[] => [source]),
  ),
  (sources, scope) => sources.length > 0 ? sources : scope.fail("the trust pool names no certificate"),
);

const leafLoader: Shape<CertificateSource[]> = either(
  form({ kind: keyword("file"), pem_files: many(file) }, (line) => line.pem_files),
  form({ kind: keyword("folder"), folders: many(folder) }, (line) => line.folders),
  form({ kind: keyword("pem"), pem_strings: many(pem) }, (line) => line.pem_strings),
);

const verifier: Shape<CertificateSource[]> = form(
  { kind: keyword("leaf") },
  inline(rows(leafLoader)),
  ({ block }, scope) => {
    return block.flat().length > 0 ? block.flat() : scope.fail("the verifier names no certificate");
  },
);

export const clientAuth: Shape<ClientAuth | undefined> = form(
  {},
  subdirectives({
    mode: single(
      "Whether a certificate is needed, and whether it is verified.",
      one("mode", oneOf(...CLIENT_AUTH_MODES)),
    ),
    trust_pool: joined("The CAs that sign clients' certificates.", trustPool),
    verifier: joined("Admits only the listed certificates.", either(verifier, fromPlugin("leaf"))),
    trusted_ca_cert: joined('The older form of "trust_pool inline".', list("base64_der", der)),
    trusted_ca_cert_file: joined('The older form of "trust_pool file".', list("pem_files", file)),
    trusted_leaf_cert: joined('An older form of "verifier leaf".', list("base64_der", der)),
    trusted_leaf_cert_file: joined('An older form of "verifier leaf".', list("pem_files", file)),
  }),
  ({ block }, scope) => {
    const roots = [...block.trust_pool, ...block.trusted_ca_cert, ...block.trusted_ca_cert_file];
    const leaves = [...block.verifier, ...block.trusted_leaf_cert, ...block.trusted_leaf_cert_file];
    if (block.mode === undefined && roots.length + leaves.length === 0) {
      scope.warn('this "client_auth" is empty, so no client is asked for a certificate', ADD_POOL);
      return undefined;
    }
    const mode = block.mode ?? (roots.length > 0 ? "require_and_verify" : "require");
    const verifies = mode === "verify_if_given" || mode === "require_and_verify";
    if (verifies && roots.length === 0) {
      // Caddy would admit anyone who holds a certificate from a public CA.
      scope.fail(`the mode "${mode}" has no CA to verify against`, ADD_POOL);
    }
    if (!verifies && roots.length > 0) {
      scope.warn(
        `the mode "${mode}" verifies nothing, so the trust pool keeps no client out`,
        'use "require_and_verify"',
      );
    }
    return { mode, roots, leaves };
  },
);
