// The arguments that `tls` and the global HTTPS options share.

import { canonicalName, isCertifiable, isLocalName } from "../../certificates/names.ts";
import { type ExternalAccount, KEY_TYPES, type KeyType } from "../../certificates/settings.ts";
import { isDeferred } from "../../config/deferred.ts";
import { suggest } from "../../config/diagnostics/suggest.ts";
import { oneOf, text, value, when } from "../../config/schema/arguments.ts";
import { form, lacking } from "../../config/schema/forms.ts";
import type { Argument, Shape } from "../../config/schema/shape.ts";
import { parseDuration } from "../../runtime/duration.ts";

/** The last form of a line that names a module: any but those that Fairway has is a plugin's, or a typo. */
export function fromPlugin(...modules: string[]): Shape<never> {
  const module = when(text, (word) => !modules.includes(word.text) && suggest(word.text, modules) === undefined);
  return lacking(`Fairway does not load plugins; it has ${modules.join(", ")}`, { module });
}

export const keyType: Argument<KeyType> = oneOf(...KEY_TYPES);

export const email: Argument<string> = value("an email address", (text, scope) => {
  if (text !== "" && !/^[^@\s]+@[^@\s]+$/.test(text) && !isDeferred(text)) {
    scope.warn(`"${text}" is not an email address, so a CA may refuse the account`, "write it as you@example.com");
  }
  return text;
});

export const ratio: Argument<number> = value("a number between 0 and 1", (text) => {
  return Number(text) > 0 && Number(text) < 1 ? Number(text) : undefined;
});

/** A lifetime or an interval, in milliseconds. Certificates count in whole seconds. 0 asks for the default. */
export const period: Argument<number> = value("a duration of a second or more", (text) => {
  const milliseconds = parseDuration(text);
  return milliseconds !== undefined && (milliseconds >= 1000 || milliseconds === 0) ? milliseconds : undefined;
}, { hint: "a duration has a unit, as in 30s, 12h or 7d" });

export const serverName: Argument<string> = value("a host name or an IP address", (text, scope) => {
  if (isDeferred(text)) return text;
  if (!isCertifiable(canonicalName(text))) {
    scope.warn(`no certificate can bear the name "${text}"`, "write a host name alone, without a scheme or port");
  }
  return canonicalName(text);
});

/** As in Caddy, an address that cannot be asked loads, and allows no name. */
export const askAddress: Argument<string> = value("an http:// or https:// address", (text, scope) => {
  const known = text.replace(/\{env\.([^{}]+)\}/g, (_, name: string) => scope.env(name) ?? "");
  if (!isDeferred(known) && !(/^https?:\/\//i.test(known) && URL.canParse(known))) {
    scope.warn(
      `"${text}" is not an http:// or https:// address, so no name will get a certificate on demand`,
      isDeferred(text) || text.includes("://") ? undefined : `write http://${text.replace(/^(?=[:/])/, "localhost")}`,
    );
  }
  return text;
});

/** Null for an address that will not do: RFC 8555 6.1 wants HTTPS, which only a CA nearby may go without. */
export function directoryUrl(text: string): string | null {
  const full = text.includes("://") ? text : `https://${text}`;
  if (!URL.canParse(full)) return null;
  const url = new URL(full);
  return url.protocol === "https:" || (url.protocol === "http:" && isLocalName(canonicalName(url.hostname)))
    ? url.href
    : null;
}

export const directory: Argument<string> = value(
  "the https:// address of an ACME directory",
  (text) => isDeferred(text) ? text : directoryUrl(text) ?? undefined,
);

export const externalAccount: Shape<ExternalAccount> = form(
  { key_id: text, mac_key: text },
  ({ key_id, mac_key }) => ({ keyId: key_id, macKey: mac_key }),
);
