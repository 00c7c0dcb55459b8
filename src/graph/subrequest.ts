// Makes a request to the same site on behalf of another.

import type { Fields } from "../http/fields.ts";
import type { Target } from "../uri/target.ts";
import { Exchange, SILENT_CALLER } from "./exchange.ts";

/**
 * A GET on behalf of `parent`, from the same client to the same site: pass it to `parent.site.routes`. It has its own
 * target, fields and variables, and its `original` is the parent's. It ends with the parent, if its maker has not
 * ended it before.
 */
export function subrequest(parent: Exchange, target: Target, fields: Fields): Exchange {
  const request = { method: "GET", target, host: parent.original.host, protocol: parent.protocol, fields, body: null };
  const child = new Exchange(request, parent.connection, SILENT_CALLER, parent.original);
  child.parent = parent;
  child.site = parent.site;
  child.clientAddress = parent.clientAddress;
  child.trustedPeer = parent.trustedPeer;
  parent.onEnd(() => child.end({ reply: null, complete: false, bytesRead: 0, bytesSent: 0 }));
  return child;
}
