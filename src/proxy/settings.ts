// What a config says about one proxy, as plain data.

import type { CertificateSource, FilePair } from "../certificates/settings.ts";
import { filled } from "../config/deferred.ts";
import type { Node, Plan, Route } from "../config/plan.ts";
import type { ReplyCondition } from "../graph/field_conditions.ts";
import type { FieldEdit } from "../graph/field_edits.ts";
import type { UpstreamAddress } from "../upstream/address.ts";
import type { DiscoverySettings } from "../upstream/discovery.ts";
import type { Timeouts } from "../upstream/fastcgi/call.ts";
import type { ForwardProxySetting } from "../upstream/forward_proxy.ts";
import type { CheckRules } from "../upstream/health.ts";
import type { HttpSettings } from "../upstream/http/settings.ts";
import type { PolicySettings } from "../upstream/policies.ts";
import type { PassiveLimits } from "../upstream/upstream.ts";

export type TransportSettings = HttpTransportSettings | FastcgiTransport;

export interface ProxySettings {
  readonly upstreams: readonly StaticUpstream[];
  readonly dynamic: readonly DynamicSource[];
  readonly policy: PolicySettings;
  readonly retry: RetrySettings;
  readonly active: ActiveSettings | null;
  readonly passive: PassiveSettings;
  readonly transport: TransportSettings;
  readonly trustedProxies: readonly string[];
  readonly headerUp: readonly FieldEdit[];
  readonly headerDown: readonly FieldEdit[];
  readonly method: string | null;
  readonly rewrite: string | null;
  /** In bytes; 0 reads nothing ahead. */
  readonly requestBuffers: number;
  readonly responseBuffers: number;
  /** In ms; 0 for no limit. */
  readonly streamTimeout: number;
  readonly responses: readonly ResponseRule[];
}

export type StaticUpstream = Omit<UpstreamAddress, "scheme">;

/** A name to ask DNS for. Both texts may hold placeholders. */
export interface DynamicSource extends DiscoverySettings {
  readonly name: string;
  readonly port: string;
}

/** Times are in ms. With `retries` and `duration` both 0 nothing is retried; otherwise a 0 sets no limit. */
export interface RetrySettings {
  readonly retries: number;
  readonly duration: number;
  readonly interval: number;
  /** Matcher sets, of which one must hold. */
  readonly match: readonly (readonly Node[])[];
}

export interface ActiveSettings extends Omit<CheckRules, "acceptsStatus" | "acceptsBody"> {
  readonly uri: string;
  readonly upstream: string | null;
  readonly port: number | null;
  readonly method: string;
  readonly fields: readonly { readonly name: string; readonly value: string }[];
  readonly requestBody: string;
  readonly status: number;
  readonly body: string | null;
}

export interface PassiveSettings extends PassiveLimits {
  readonly statuses: readonly number[];
  /** In ms; 0 for no limit. */
  readonly latency: number;
}

export interface HttpTransportSettings extends Omit<HttpSettings, "tls"> {
  readonly protocol: "http";
  readonly tls: UpstreamTls | null;
}

export interface UpstreamTls {
  readonly verify: boolean;
  readonly timeout: number;
  readonly serverName: string | null;
  readonly curves: readonly string[];
  readonly exceptPorts: readonly number[];
  /** Empty for the system's authorities. */
  readonly trusted: readonly CertificateSource[];
  /** A string is a name whose certificate is managed. */
  readonly clientCertificate: FilePair | string | null;
}

export interface FastcgiTransport {
  readonly protocol: "fastcgi";
  /** As the application sees it; null for the site's root. */
  readonly root: string | null;
  readonly resolveRootSymlink: boolean;
  readonly splits: readonly string[];
  readonly env: readonly { readonly name: string; readonly value: string }[];
  /** The largest request body, in bytes. */
  readonly spoolLimit: number;
  readonly timeouts: Timeouts;
}

/** A null `match` holds for every response. */
export type ResponseRule =
  & { readonly match: ReplyCondition | null }
  & ({ readonly status: string } | { readonly routes: readonly Route[] });

/** The global option that shows each upstream target in a response header. */
export const DEBUG_HEADERS = "debug_headers";

/** The global option that names the forward proxy of transports that name none. */
export const NETWORK_PROXY = "network_proxy";

/** Undefined where no proxy is to be used. */
export function forwardProxyOf({ options }: Plan, own?: ForwardProxySetting): ForwardProxySetting | undefined {
  return filled(own ?? options.findLast(({ name }) => name === NETWORK_PROXY)?.data as string ?? "") || undefined;
}
