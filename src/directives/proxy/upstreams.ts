import { isIPv6 } from "node:net";
import type { Place } from "../../config/document.ts";
import { value } from "../../config/schema/arguments.ts";
import type { Argument, Scope } from "../../config/schema/shape.ts";
import type { Exchange } from "../../graph/exchange.ts";
import { compileTemplate, type Template } from "../../graph/placeholders/template.ts";
import { HttpError } from "../../http/error.ts";
import { AddressError, readEndpoint, readUpstreamAddress, type UpstreamAddress } from "../../upstream/address.ts";
import type { Endpoint } from "../../upstream/endpoint.ts";
import { type PassiveLimits, Upstream } from "../../upstream/upstream.ts";
import { toText } from "../../uri/bytes.ts";

export interface WrittenUpstream {
  readonly place: Place;
  /** More than one for a port range. */
  readonly addresses: readonly UpstreamAddress[];
}

/** Caddy loads any such word, which has no host or a faulty one, and fails only when it dials. */
const UNDIALABLE = /^(?:https?:\/\/|[^:/{]*(?::0|:[1-9]\d{0,3})?)$/;
/** Caddy reads past a user name, and a "?" with nothing after it. */
const UNREAD_PARTS = /(?<=^\w+:\/\/)[^/@{]*@|(?<=^\w+:\/\/[^/]*)\?$/g;

function readWritten(text: string, scope: Scope): readonly UpstreamAddress[] {
  try {
    return readUpstreamAddress(text);
  } catch (error) {
    if (!(error instanceof AddressError)) throw error;
    const mended = isIPv6(text) ? `[${text}]` : text.replace(UNREAD_PARTS, "");
    if (mended !== text) {
      scope.warn(`this upstream's address counts as "${mended}"`, error.message);
      return readWritten(mended, scope);
    }
    const message = `"${text}" is not an upstream's address`;
    if (!UNDIALABLE.test(text)) return scope.fail(message, error.message);
    scope.warn(`${message}, so a request that goes to it gets 502`, error.message);
    return [{ scheme: null, dial: text, base: "" }];
  }
}

export const upstreamAddress: Argument<WrittenUpstream> = value("an upstream's address", (text, scope) => {
  return { place: scope.place, addresses: readWritten(text, scope) };
});

export type StaticUpstream = Omit<UpstreamAddress, "scheme">;

/** A value that is only a part of an address must not turn it into a socket, into this machine, or into another folder. */
function keepsItsKind(template: Template, endpoint: Endpoint): boolean {
  const [first] = template.parts;
  if (template.parts.length === 1) return true;
  if (endpoint.network === "tcp") return endpoint.host !== "" || typeof first === "string";
  return typeof first === "string" && first.startsWith("unix/") && !/(?:^|\/)\.\.\//.test(endpoint.path);
}

/** The upstreams that a config lists. */
export class StaticUpstreams {
  readonly all: readonly Upstream[];
  private readonly templates = new Map<Upstream, Template>();

  constructor(addresses: readonly StaticUpstream[], limits: PassiveLimits, private readonly defaultPort: number) {
    this.all = addresses.map(({ dial, base }) => {
      const template = compileTemplate(dial);
      const endpoint = template.constant === null ? null : readEndpoint(toText(template.constant), defaultPort);
      const upstream = new Upstream(endpoint?.name ?? dial, endpoint, base, limits);
      if (endpoint === null) this.templates.set(upstream, template);
      return upstream;
    });
  }

  /** For an upstream whose address holds placeholders. */
  endpointFor(upstream: Upstream, exchange: Exchange): Endpoint {
    const template = this.templates.get(upstream)!;
    const dial = toText(template.render(exchange));
    const endpoint = readEndpoint(dial, this.defaultPort);
    if (endpoint !== null && keepsItsKind(template, endpoint)) return endpoint;
    throw new HttpError(502, `the upstream ${upstream.name} became ${JSON.stringify(dial)}, which is no host and port`);
  }
}
