// The global options for running a server: admin, metrics, stopping and workers.

import { availableParallelism } from "node:os";
import process from "node:process";
import type { ListenAddress, Plan } from "../config/plan.ts";
import { keyword, oneOf, optional, text, value } from "../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../config/schema/blocks.ts";
import { either, flag, form, ignored, lacking, one } from "../config/schema/forms.ts";
import type { Scope } from "../config/schema/shape.ts";
import { defaultIfFaulty, dropsRest, durationFromZero, EMPTY_WORD, listOrNone } from "../config/schema/untidy.ts";
import { defineSetting, type Setting, settingOf } from "../config/vocabulary.ts";
import { debug, globalLog } from "../directives/log.ts";
import { fixedText } from "../graph/placeholders/template.ts";
import { DEBUG_HEADERS } from "../proxy/settings.ts";
import { networkProxy } from "./network_proxy.ts";

export interface AdminSettings {
  /** Null is a socket in the user's runtime folder. */
  readonly address: ListenAddress | null;
  readonly origins: readonly string[];
  readonly enforceOrigin: boolean;
}

/** HOST:PORT, or unix/PATH with an optional |MODE. */
export function parseAdminAddress(written: string): ListenAddress | undefined {
  const [, path, mode] = /^unix\/([^|]+)(?:\|([0-7]{3,4}))?$/.exec(written) ?? [];
  if (path !== undefined) return { kind: "unix", path, mode: mode === undefined ? 0o600 : parseInt(mode, 8) };
  const [, bracketed, host, port] = /^(?:tcp[46]?\/)?(?:\[(.+)\]|([^:/]*)):(\d+)$/.exec(written) ?? [];
  if (port === undefined || Number(port) < 1 || Number(port) > 65535) return undefined;
  return { kind: "tcp", host: (bracketed ?? host!).toLowerCase(), port: Number(port) };
}

/** The address that CADDY_ADMIN names, which stands in for a config's own. */
export function defaultAdminAddress(): ListenAddress | null {
  const written = process.env.CADDY_ADMIN;
  const address = written ? parseAdminAddress(written) : null;
  if (address === undefined) throw new Error(`CADDY_ADMIN is "${written}", which is neither HOST:PORT nor unix/PATH`);
  return address;
}

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || /^127(\.\d+){3}$/.test(host);
}

function readAdminAddress(written: string, scope: Scope): ListenAddress | undefined {
  const address = parseAdminAddress(fixedText(written));
  if (address?.kind === "tcp" && !isLoopback(address.host)) {
    scope.warn("the admin endpoint is not on loopback", "whoever can reach it can replace the config");
  }
  return address;
}

export const admin: Setting<AdminSettings | "off"> = defineSetting<AdminSettings | "off">({
  name: "admin",
  help: "Where `fairway reload` and `fairway stop` reach the server. By default it is a private Unix socket.",
  syntax: either(
    form({ off: keyword("off") }, () => "off" as const),
    form(
      { address: optional(defaultIfFaulty(value("off, HOST:PORT or unix/PATH", readAdminAddress), EMPTY_WORD)) },
      subdirectives({
        origins: joined("The names that Host and Origin may have, over TCP.", listOrNone("origins", text)),
        enforce_origin: single("Refuses a request over TCP that has no Origin.", flag),
      }),
      ({ address, block }) => ({
        address: address ?? null,
        origins: block.origins,
        enforceOrigin: block.enforce_origin ?? false,
      }),
    ),
  ),
});

export const metricsOption: Setting<{ readonly perHost: boolean; readonly caddyNames?: true }> = defineSetting({
  name: "metrics",
  help: "Counts requests, for the `metrics` directive and the admin endpoint.",
  syntax: dropsRest(form(
    {},
    subdirectives({
      per_host: single("Adds a `host` label, with the site's address from the config.", flag),
      caddy_names: single("Also offers the metrics under Caddy's names.", flag),
      observe_catchall_hosts: single("Has no effect.", ignored("no label takes its value from a client")),
      otlp: single("Not available.", lacking("let the collector scrape the Prometheus endpoint")),
    }),
    ({ block }) => ({ perHost: block.per_host ?? false, caddyNames: block.caddy_names }),
  )),
});

export const gracePeriod: Setting<number> = defineSetting({
  name: "grace_period",
  help: "How long requests may take to finish when the server stops: 30s by default, and 0 for no limit.",
  syntax: dropsRest(one("duration", durationFromZero)),
});

export const shutdownDelay: Setting<number> = defineSetting({
  name: "shutdown_delay",
  help: "How long the server goes on serving after it is told to stop, with {http.shutting_down} true.",
  syntax: dropsRest(one("duration", durationFromZero)),
});

export const persistConfig: Setting<"off"> = defineSetting({
  name: "persist_config",
  help: "Saves no copy of the config for `run --resume`.",
  syntax: one("off", oneOf("off")),
});

export const MAX_WORKERS = 256;

export const workers: Setting<number | "auto"> = defineSetting({
  name: "workers",
  help: "How many processes serve requests: one by default, or with `auto` one for each core.",
  syntax: one(
    "count",
    value(`auto or a number from 1 to ${MAX_WORKERS}`, (text): number | "auto" | undefined => {
      if (text === "auto") return text;
      return /^[1-9]\d*$/.test(text) && Number(text) <= MAX_WORKERS ? Number(text) : undefined;
    }, { choices: ["auto"] }),
  ),
});

export const OPERATING_OPTIONS: readonly Setting[] = [
  debug,
  globalLog,
  admin,
  metricsOption,
  gracePeriod,
  shutdownDelay,
  persistConfig,
  workers,
  networkProxy,
  { name: "events", help: "Not available.", syntax: lacking("watch the log or the metrics instead") },
  {
    name: "filesystem",
    help: "Not available.",
    syntax: lacking("every file system for it is a plugin's; files are served from the disk"),
  },
];

export const debugHeaders: Setting<true> = defineSetting({
  name: DEBUG_HEADERS,
  help: "Adds X-Fairway-Upstream-Uri to proxied responses: the target that the upstream was sent.",
  syntax: flag,
});

export function workerCount(plan: Plan): number {
  const count = settingOf(plan.options, workers) ?? 1;
  return count === "auto" ? Math.min(availableParallelism(), MAX_WORKERS) : count;
}
