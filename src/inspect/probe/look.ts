// Looks at a running app with a few GETs, as a browser would meet it.

import { decode } from "../../compression/decompress.ts";
import { DEFAULT_HTTP } from "../../directives/proxy/http_transport.ts";
import { collectBody } from "../../http/body.ts";
import { Fields } from "../../http/fields.ts";
import type { Reply } from "../../http/reply.ts";
import { HtmlRewriter } from "../../proxy/links/html_rewriter.ts";
import { isUnder } from "../../proxy/links/requests.ts";
import { type Names, ownerOf } from "../../proxy/mounting.ts";
import type { Scheme } from "../../upstream/address.ts";
import { authorityOf, type Endpoint } from "../../upstream/endpoint.ts";
import { HttpTransport } from "../../upstream/http/transport.ts";
import { rooted, splitTarget } from "../../uri/target.ts";

/** What one front page showed. */
export interface PageObservation {
  /** Each path that was asked for, with its answer. */
  readonly hops: readonly { readonly target: string; readonly status: number; readonly location: string | null }[];
  readonly type: string;
  /** Where the page and its redirects point, as paths from the root. */
  readonly rooted: readonly string[];
  readonly relativeLinks: number;
  /** The targets of its scripts and style sheets. */
  readonly assets: readonly string[];
  readonly text: string;
}

interface Answer {
  readonly status: number;
  readonly fields: Fields;
  readonly text: string;
}

const TIMEOUT = 10_000;
const MAX_BODY = 16 * 1024 * 1024;
const MAX_REDIRECTS = 8;
const ASSET =
  /<(?:script\b[^>]*?\ssrc|link\b(?=[^>]*(?:stylesheet|modulepreload))[^>]*?\shref)\s*=\s*["']?([^"'\s>]+)/gi;

/** Sends GETs to one address. A link or a redirect to any other host is not followed. */
export class AppClient {
  private readonly transport: HttpTransport;
  private readonly names: Names;

  constructor(private readonly endpoint: Endpoint, scheme: Scheme | null, readonly root: string) {
    const tls = {
      verify: false,
      timeout: TIMEOUT,
      curves: null,
      exceptPorts: [],
      readCredentials: () => Promise.resolve({}),
    };
    this.transport = new HttpTransport({
      ...DEFAULT_HTTP,
      tls: scheme === "https" ? tls : null,
      h2c: scheme === "h2c",
      keepAlive: 0,
    });
    this.names = { site: "", own: [authorityOf(endpoint)] };
  }

  async get(target: string, ...lines: (readonly [string, string])[]): Promise<Answer> {
    const { endpoint } = this;
    const fields = Fields.of(["User-Agent", "Fairway probe"], ...lines);
    const request = {
      purpose: "health",
      method: "GET",
      body: null,
      upgrade: false,
      client: null,
      serverName: null,
    } as const;
    const answer = Promise.withResolvers<Reply>();
    const call = this.transport.send(
      { ...request, endpoint, target: splitTarget(target), host: authorityOf(endpoint), fields, variables: null },
      { interim(): void {}, reply: answer.resolve, fail: answer.reject },
    );
    const timer = setTimeout(() => {
      answer.reject(new Error(`no answer to GET ${target} in ${TIMEOUT / 1000} s`));
      call.abort();
    }, TIMEOUT);
    try {
      const reply = await answer.promise;
      const body = await decode(reply) && reply.body !== null
        ? await collectBody(reply.body, MAX_BODY).catch(() => null)
        : null;
      return { status: reply.status, fields: reply.fields, text: body?.toString("latin1") ?? "" };
    } finally {
      clearTimeout(timer);
      call.abort();
    }
  }

  /** The target that a link on the page at `base` leads to; null for another host. */
  resolve(link: string, base: string): string | null {
    const url = URL.parse(link.replaceAll("&amp;", "&"), `http://${this.names.own[0]}${base}`);
    return url !== null && ownerOf(url.host, this.names) !== null ? url.pathname + url.search : null;
  }

  /** `seenAs` is a prefix that the app's redirects may have, though it does not expect it in requests. */
  async look(start: string, seenAs: string, ...lines: (readonly [string, string])[]): Promise<PageObservation> {
    const hops: PageObservation["hops"][number][] = [];
    const fromRoot: string[] = [];
    let relativeLinks = 0;
    let target = start;
    const count = (link: string): null => {
      const path = /^\s*(?:https?:|\/)/i.test(link) ? this.resolve(link, target) : null;
      if (path !== null) fromRoot.push(path);
      else if (!/^\s*(?:#|\/\/|[\w+.-]+:|$)/.test(link)) relativeLinks++;
      return null;
    };
    const redirected: string[] = [];
    for (;;) {
      const { status, fields, text } = await this.get(target, ["Accept", "text/html,*/*;q=0.8"], ...lines);
      const location = status >= 300 && status < 400 ? fields.get("location") ?? null : null;
      hops.push({ target, status, location });
      const next = location === null || hops.length > MAX_REDIRECTS ? null : this.resolve(location, target);
      if (next !== null) {
        redirected.push(next);
        target = seenAs !== "" && isUnder(next, seenAs) ? this.root + rooted(next.slice(seenAs.length)) : next;
        continue;
      }
      const type = (fields.get("content-type") ?? "").split(";")[0]!;
      const options = {
        map: count,
        scripts: false,
        element: "",
        isPage: false,
        hashesScripts: false,
        hashesStyles: false,
      };
      if (type.includes("html")) new HtmlRewriter(options).write(text, true);
      const base = this.resolve(/<base\b[^>]*\shref\s*=\s*["']?([^"'\s>]+)/i.exec(text)?.[1] ?? "", target) ?? target;
      const assets = [...text.matchAll(ASSET)].flatMap(([, link]) => this.resolve(link!, base) ?? []);
      const prefixed = redirected.filter((path) => seenAs !== "" && isUnder(path, seenAs));
      return { hops, type, rooted: [...fromRoot, ...prefixed], relativeLinks, assets, text };
    }
  }
}
