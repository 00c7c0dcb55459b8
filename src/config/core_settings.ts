// The lines that shape the plan itself, and that the loader therefore knows.

import { HAS_QUIC } from "../runtime/quic.ts";
import { type Interface, parseInterface } from "./addresses.ts";
import type { Place } from "./document.ts";
import type { ErrorRoute } from "./plan.ts";
import { many, oneOf, placed, text, value, when } from "./schema/arguments.ts";
import { joined, routes, subdirectives } from "./schema/blocks.ts";
import { either, form, list, one } from "./schema/forms.ts";
import { port, statusOrClass } from "./schema/quantities.ts";
import type { Scope, Shape } from "./schema/shape.ts";
import { dropsBlock } from "./schema/untidy.ts";
import { defineSetting, type Setting } from "./vocabulary.ts";

export interface Binding {
  readonly interfaces: readonly Interface[];
  readonly protocols: readonly string[];
}

export function warnWithoutQuic(protocols: readonly string[], scope: Scope): void {
  if (protocols.includes("h3") && !HAS_QUIC) {
    scope.warn(`"h3" has no effect under Deno`, "the executable serves HTTP/3");
  }
}

const binding: Shape<Binding> = form(
  { addresses: many(value("a host or a Unix socket", parseInterface)) },
  subdirectives({
    protocols: joined("The HTTP versions on these listeners.", list("protocols", oneOf("h1", "h2", "h2c", "h3"))),
  }),
  ({ addresses, block }, scope) => {
    const { protocols } = block;
    warnWithoutQuic(protocols, scope);
    return { interfaces: addresses.length > 0 ? addresses : [{ kind: "tcp", host: "" }], protocols };
  },
);

export const bind: Setting<Binding> = defineSetting({
  name: "bind",
  help: "Listens on these interfaces or Unix sockets only.",
  syntax: binding,
  repeats: true,
});

export const handleErrors: Setting<Omit<ErrorRoute, "at">> = defineSetting({
  name: "handle_errors",
  help: "Runs these directives when a request ends in an error, of any status or of those listed.",
  syntax: form({ statuses: many(statusOrClass) }, routes("sorted"), ({ statuses, block }) => ({
    statuses,
    routes: block,
  })),
  repeats: true,
});

export const defaultBind: Setting<Binding> = defineSetting({
  name: "default_bind",
  help: "What `bind` is for the sites that have none.",
  syntax: binding,
  repeats: true,
});

export const httpPort: Setting<number> = defineSetting({
  name: "http_port",
  help: "The port of plain HTTP, 80 by default.",
  syntax: one("port", port),
});

export const httpsPort: Setting<number> = defineSetting({
  name: "https_port",
  help: "The port of HTTPS, 443 by default.",
  syntax: one("port", port),
});

export type AutoHttpsMode = "off" | "disable_redirects" | "disable_certs" | "ignore_loaded_certs";

export const autoHttps: Setting<AutoHttpsMode[]> = defineSetting({
  name: "auto_https",
  help: "Turns automatic HTTPS, or a part of it, off.",
  syntax: dropsBlock(list("modes", oneOf("off", "disable_redirects", "disable_certs", "ignore_loaded_certs"))),
});

type Name = { readonly value: string; readonly at: Place };
export interface Move {
  readonly directive: Name;
  readonly position: "first" | "last" | "before" | "after";
  readonly other?: Name;
}

export const order: Setting<Move> = defineSetting<Move>({
  name: "order",
  help: "Moves a directive in the order that directives run in.",
  syntax: dropsBlock(either(
    form({
      directive: placed(text),
      position: when(oneOf("first", "last"), (word) => word.text === "first" || word.text === "last"),
    }, (move) => move),
    form({ directive: placed(text), position: oneOf("before", "after"), other: placed(text) }, (move) => move),
  )),
  repeats: true,
});

export const CORE_SITE_SETTINGS: readonly Setting[] = [bind, handleErrors];
export const CORE_OPTIONS: readonly Setting[] = [defaultBind, httpPort, httpsPort, autoHttps, order];
