// Asks another program for a handshake's certificate: a web service, or Tailscale's daemon.

import process from "node:process";
import { messageOf } from "../http/error.ts";
import { BoundedMap } from "../runtime/bounded_map.ts";
import type { Log } from "../runtime/log.ts";
import { unixEndpoint } from "../upstream/endpoint.ts";
import { WebClient, type WebRequest } from "../upstream/web_client.ts";
import { type Certificate, parseCertificate } from "./certificate.ts";
import { waitIfRoom } from "./handshake_wait.ts";
import { isCertifiable } from "./names.ts";
import type { CertificateGetterSettings } from "./settings.ts";

const MAX_ASKING = 64;
const MAX_KEPT = 10_000;
/** Tailscale may have to order the certificate first. */
const TIMEOUTS = { http: 10_000, tailscale: 60_000 };
const TAILSCALE_SOCKET = "/var/run/tailscale/tailscaled.sock";

/** What a client's handshake says, beyond its name. */
export interface HandshakeDetails {
  readonly suites: readonly number[];
  readonly schemes: readonly number[];
  readonly localAddress: string;
}

export function isTailscaleName(name: string): boolean {
  return name.endsWith(".ts.net");
}

/** As in Caddy, it asks at every handshake. While the program fails, its last answer for the name serves. */
export class CertificateGetter {
  private readonly client = new WebClient();
  private readonly asking = new Map<string, Promise<Certificate | null>>();
  private readonly kept = new BoundedMap<string, { readonly text: string; readonly certificate: Certificate }>(
    MAX_KEPT,
  );
  private reportedAt = -Infinity;

  constructor(private readonly settings: CertificateGetterSettings, private readonly log: Log) {}

  async get(name: string, details: () => HandshakeDetails): Promise<Certificate | null> {
    if (!isCertifiable(name) || (this.settings.kind === "tailscale" && !isTailscaleName(name))) return null;
    const request = this.requestFor(name, details());
    let answer = this.asking.get(request.url);
    if (answer === undefined && this.asking.size < MAX_ASKING) {
      this.asking.set(request.url, answer = this.ask(name, request).finally(() => this.asking.delete(request.url)));
    }
    const certificate = answer && await waitIfRoom(answer);
    return certificate === undefined ? this.lastFor(name) : certificate;
  }

  close(): void {
    this.client.close();
  }

  private requestFor(name: string, { suites, schemes, localAddress }: HandshakeDetails): WebRequest {
    if (this.settings.kind === "tailscale") {
      const endpoint = unixEndpoint(process.env.TS_SOCKET || TAILSCALE_SOCKET);
      return { url: `http://local-tailscaled.sock/localapi/v0/cert/${name}?type=pair`, endpoint };
    }
    const url = new URL(this.settings.url);
    const inHex = (codes: readonly number[]): string => codes.map((code) => code.toString(16)).join();
    const query = {
      server_name: name,
      signature_schemes: inHex(schemes),
      cipher_suites: inHex(suites),
      local_ip: localAddress,
    };
    for (const [key, value] of Object.entries(query)) url.searchParams.set(key, value);
    return { url: url.href };
  }

  private async ask(name: string, request: WebRequest): Promise<Certificate | null> {
    try {
      const { status, text } = await this.client.request({ ...request, timeout: TIMEOUTS[this.settings.kind] });
      if (status === 204) {
        this.kept.delete(name);
        return null;
      }
      if (status !== 200) throw new Error(`status ${status}`);
      // The same object keeps its TLS context, and with it the clients' sessions.
      if (this.kept.use(name)?.text !== text) this.kept.set(name, { text, certificate: parseCertificate(text) });
      return this.kept.get(name)!.certificate;
    } catch (error) {
      // Any client can cause this, so it is an error once a second at most.
      const isNews = performance.now() > this.reportedAt + 1000;
      if (isNews) this.reportedAt = performance.now();
      this.log(isNews ? "error" : "debug", "tls.get_certificate", `cannot get a certificate by ${this.settings.kind}`, {
        name,
        error: messageOf(error),
      });
      return this.lastFor(name);
    }
  }

  private lastFor(name: string): Certificate | null {
    const certificate = this.kept.get(name)?.certificate;
    return certificate !== undefined && certificate.notAfter > Date.now() ? certificate : null;
  }
}
