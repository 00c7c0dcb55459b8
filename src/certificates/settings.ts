// What the config says about TLS, as plain data. Durations are in milliseconds.

import type { Place } from "../config/document.ts";
import type { ServedHost } from "../config/plan.ts";
import type { StorageSettings } from "../storage/storage.ts";
import type { ForwardProxySetting } from "../upstream/forward_proxy.ts";

export const KEY_TYPES = ["ed25519", "p256", "p384", "rsa2048", "rsa4096"] as const;
export type KeyType = typeof KEY_TYPES[number];

export interface FilePair {
  readonly certificate: string;
  readonly key: string;
}

export const CHALLENGE_TYPES = ["http-01", "tls-alpn-01", "dns-01"] as const;
export type ChallengeType = typeof CHALLENGE_TYPES[number];

/** Whatever stands under `secrets` is kept out of logs and printed plans. */
export type DnsProviderSettings =
  | { readonly name: "cloudflare"; readonly secrets: { readonly token: string; readonly zoneToken?: string } }
  | { readonly name: "digitalocean"; readonly secrets: { readonly token: string } }
  | { readonly name: "duckdns"; readonly secrets: { readonly token: string }; readonly domain?: string }
  | { readonly name: "porkbun"; readonly secrets: { readonly apiKey: string; readonly secretKey: string } }
  | { readonly name: "exec"; readonly secrets?: undefined; readonly command: readonly string[] }
  | {
    readonly name: "rfc2136";
    readonly secrets: { readonly key: string };
    readonly keyName: string;
    readonly algorithm: string;
    readonly server: string;
  }
  | {
    readonly name: "route53";
    readonly secrets: {
      readonly accessKeyId?: string;
      readonly secretAccessKey?: string;
      readonly sessionToken?: string;
    };
    readonly profile?: string;
    readonly region?: string;
    readonly zoneId?: string;
  };

export interface DnsChallengeSettings {
  readonly provider: DnsProviderSettings;
  /** Empty for the system's own. */
  readonly resolvers: readonly string[];
  readonly propagationDelay: number;
  /** Negative to go on without looking. */
  readonly propagationTimeout: number;
  /** 0 leaves it to the provider. */
  readonly ttl: number;
  /** The record's whole name, where a CNAME leads there from the usual one. */
  readonly overrideDomain: string | null;
}

/** Another program that has certificates. */
export type CertificateGetterSettings = { readonly kind: "http"; readonly url: string } | {
  readonly kind: "tailscale";
};

export const LETS_ENCRYPT = "https://acme-v02.api.letsencrypt.org/directory";
export const ZEROSSL = "https://acme.zerossl.com/v2/DV90";

export interface ChainPreference {
  readonly smallest: boolean;
  readonly rootNames: readonly string[];
  readonly anyNames: readonly string[];
}

export interface ExternalAccount {
  readonly keyId: string;
  readonly macKey: string;
}

export interface AcmeSettings {
  readonly kind: "acme";
  readonly directory: string;
  readonly email: string | null;
  readonly externalAccount: ExternalAccount | null;
  /** PEM files. With none, the runtime's roots are trusted. */
  readonly trustedRoots: readonly string[];
  /** For a whole order. */
  readonly timeout: number;
  /** Those that may be used, each with the port on which the CA's request arrives here. */
  readonly challenges: readonly { readonly type: ChallengeType; readonly port: number }[];
  /** If there is one, a name is proved by it alone. */
  readonly dns: DnsChallengeSettings | null;
  readonly zerosslKey?: string;
  readonly forwardProxy?: ForwardProxySetting;
  readonly lifetime: number | null;
  readonly profile: string | null;
  readonly chains: ChainPreference | null;
}

export interface AuthoritySettings {
  readonly id: string;
  readonly name: string;
  readonly rootName: string | null;
  readonly intermediateName: string | null;
  readonly intermediateLifetime: number;
  readonly root: FilePair | null;
  readonly intermediate: FilePair | null;
}

export interface InternalSettings {
  readonly kind: "internal";
  readonly authority: AuthoritySettings;
  readonly lifetime: number;
  readonly signWithRoot: boolean;
}

export type IssuerSettings = AcmeSettings | InternalSettings;

/** How a name gets its certificate and keeps it fresh. */
export interface Automation {
  /** Tried in this order. */
  readonly issuers: readonly IssuerSettings[];
  readonly keyType: KeyType;
  readonly reuseKey: boolean;
  /** The share of the lifetime that is left when renewal begins; null chooses by the lifetime. */
  readonly renewalRatio: number | null;
  /** The longest time between two looks at the storage. */
  readonly checkInterval: number;
}

export type CertificateSource =
  | { readonly kind: "file" | "folder"; readonly path: string }
  | { readonly kind: "inline"; readonly pem: string }
  | { readonly kind: "system" }
  | RemoteSource;

/** One that has to be fetched before it can be read. */
export type RemoteSource =
  | { readonly kind: "pki_root" | "pki_intermediate"; readonly authority: string }
  | { readonly kind: "storage"; readonly key: string; readonly storage?: StorageSettings }
  | {
    readonly kind: "http";
    readonly url: string;
    readonly roots: readonly CertificateSource[];
    readonly insecure: boolean;
  };

export const CLIENT_AUTH_MODES = ["request", "require", "verify_if_given", "require_and_verify"] as const;

export interface ClientAuth {
  readonly mode: typeof CLIENT_AUTH_MODES[number];
  readonly roots: readonly CertificateSource[];
  /** If there are any, a client must show one of these very certificates. */
  readonly leaves: readonly CertificateSource[];
}

export type TlsVersion = "tls1.2" | "tls1.3";

/** What a handshake may settle on. An empty list leaves the default. */
export interface HandshakeSettings {
  readonly minVersion: TlsVersion;
  readonly maxVersion: TlsVersion;
  readonly ciphers: readonly string[];
  readonly curves: readonly string[];
  readonly alpn: readonly string[];
  readonly clientAuth: ClientAuth | null;
}

export const DEFAULT_HANDSHAKE: HandshakeSettings = {
  minVersion: "tls1.2",
  maxVersion: "tls1.3",
  ciphers: [],
  curves: [],
  alpn: [],
  clientAuth: null,
};

export const ROOT_LIFETIME = 3600 * 86_400_000;

export function defaultAuthority(id: string): AuthoritySettings {
  return {
    id,
    name: "Fairway Local Authority",
    rootName: null,
    intermediateName: null,
    intermediateLifetime: 7 * 86_400_000,
    root: null,
    intermediate: null,
  };
}

/** What one site's `tls` lines and the global options come to. */
export interface SiteTls {
  /** Its `tls` line, if it has one. */
  readonly at: Place;
  readonly files: readonly FilePair[];
  readonly folders: readonly string[];
  readonly getters: readonly CertificateGetterSettings[];
  readonly onDemand: boolean;
  readonly forceAutomate: boolean;
  /** Whether its files give way to a certificate from an issuer. */
  readonly overridesFiles: boolean;
  /** Whether it says for itself how its certificates are made. */
  readonly setsAutomation: boolean;
  /** Whether a client chooses the name: it has a wildcard, or takes any host. */
  readonly isOpen: boolean;
  readonly handshake: HandshakeSettings;
  /** `local` says that the name is one for which public CAs do not sign. */
  automation(local: boolean): Automation;
}

/** All that a config says about certificates. */
export interface TlsConfig {
  /** The addresses that are served over TLS. */
  readonly hosts: readonly ServedHost[];
  /** By the index in the plan. */
  readonly sites: ReadonlyMap<number, SiteTls>;
  readonly fallbackName: string | null;
  readonly ask: string | null;
  /** Set by `auto_https off` and `disable_certs`. */
  readonly certificatesOff: boolean;
}

export const ADD_ASK = 'add the global option "on_demand_tls { ask <url> }"';

export const ACME_PROTOCOL = "acme-tls/1";
