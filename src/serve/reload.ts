// Where a config comes from, and how the result of a reload is reported.

import process from "node:process";
import { renderDiagnostics } from "../config/diagnostics/render.ts";
import type { Diagnostic } from "../config/document.ts";
import type { ConfigSource } from "../config/load.ts";
import { formatPlace } from "../config/plan.ts";
import { readBytes, reasonOf } from "../config/read/read_bytes.ts";
import type { Log } from "../runtime/log.ts";

/** Where a config came from, which is where SIGHUP and `--watch` look for the next. */
export interface ConfigOrigin {
  /** Absolute; null if it was not read from a file. */
  readonly path: string | null;
  /** The variables of the `fairway reload` that sent it. They go before the server's own. */
  readonly env: Readonly<Record<string, string>>;
}

export interface ConfigSubmission extends ConfigOrigin {
  readonly source: ConfigSource;
}

export interface Outcome {
  readonly ok: boolean;
  readonly diagnostics: readonly Diagnostic[];
  readonly sources: ReadonlyMap<string, string>;
  /** A failure that has no place in the config. */
  readonly error: string | null;
}

export function refusal(error: string): Outcome {
  return { ok: false, diagnostics: [], sources: new Map(), error };
}

export function environmentOf({ env }: ConfigOrigin): (name: string) => string | undefined {
  return (name) => Object.hasOwn(env, name) ? env[name] : process.env[name];
}

export function readAgain({ path, env }: ConfigOrigin): ConfigSubmission {
  if (path === null) throw new Error("the config did not come from a file, so there is nothing to read again");
  try {
    return { path, env, source: { name: path, content: readBytes(path) } };
  } catch (error) {
    throw new Error(`cannot read the config "${path}": ${reasonOf(error)}`);
  }
}

/** What `validate` would print. */
export function renderOutcome({ diagnostics, sources, error }: Outcome, color: boolean): string {
  return renderDiagnostics(diagnostics, sources, { color }) + (error === null ? "" : `error: ${error}\n`);
}

const MAX_LOGGED = 20;

export function logOutcome({ ok, diagnostics, error }: Outcome, log: Log): void {
  const shown = ok ? diagnostics : diagnostics.filter(({ severity }) => severity === "error");
  for (const { message, place, hint } of shown.slice(0, MAX_LOGGED)) {
    log(ok ? "warn" : "error", "config", message, { at: formatPlace(place), hint });
  }
  if (ok) log("info", "server", "reloaded");
  else log("error", "server", "reload failed; the old config stays", { error: error ?? undefined });
}
