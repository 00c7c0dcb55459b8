// The syntax of an upstream's address.

import { isIPv6 } from "node:net";
import type { Place } from "../../config/document.ts";
import { value } from "../../config/schema/arguments.ts";
import type { Argument, Scope } from "../../config/schema/shape.ts";
import { AddressError, readUpstreamAddress, type UpstreamAddress } from "../../upstream/address.ts";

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
