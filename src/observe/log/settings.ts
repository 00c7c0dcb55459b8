// What a `log` block lowers to. Durations are in milliseconds, sizes in bytes.

import type { Level } from "../../runtime/log.ts";
import type { OutputSettings } from "../output/settings.ts";
import type { LoggerChoice } from "./logger_names.ts";

export interface LogSettings extends LoggerChoice {
  readonly output: OutputSettings;
  /** Null chooses by the output: console on a terminal, JSON elsewhere. */
  readonly format: FormatSettings | null;
  /** "off" stands for Caddy's PANIC and FATAL, at which nothing is ever written. */
  readonly level: Level | "off";
  readonly sampling: Sampling | null;
}

export interface Sampling {
  readonly interval: number;
  readonly first: number;
  readonly thereafter: number;
}

export type FormatSettings =
  | { readonly kind: "json" | "console"; readonly style: Style }
  | { readonly kind: "filter"; readonly filters: readonly FieldFilter[]; readonly wrap: FormatSettings | null }
  | { readonly kind: "append"; readonly fields: Readonly<Record<string, string>>; readonly wrap: FormatSettings | null }
  | { readonly kind: "journald"; readonly wrap: FormatSettings | null };

/** An empty key leaves its part out. */
export interface Style {
  readonly messageKey?: string;
  readonly levelKey?: string;
  readonly timeKey?: string;
  readonly nameKey?: string;
  readonly lineEnding?: string;
  readonly timeFormat?: string;
  readonly timeLocal?: boolean;
  readonly durationFormat?: "seconds" | "millis" | "nanos" | "string";
  readonly levelFormat?: "lower" | "upper" | "color";
}

export interface FieldFilter {
  /** The keys that lead to the field, outermost first. */
  readonly path: readonly string[];
  readonly filter: Filter;
}

export type Filter =
  | { readonly kind: "delete" | "hash" }
  | { readonly kind: "rename"; readonly key: string }
  | { readonly kind: "replace"; readonly value: string }
  | { readonly kind: "ip_mask"; readonly ipv4: number; readonly ipv6: number }
  | { readonly kind: "query" | "cookie" | "set_cookie"; readonly actions: readonly PairAction[] }
  | { readonly kind: "regexp"; readonly edits: readonly { readonly pattern: string; readonly replacement: string }[] };

export type PairAction =
  | { readonly kind: "delete" | "hash"; readonly name: string }
  | { readonly kind: "replace"; readonly name: string; readonly value: string };

/** What a format needs from the layers above this one. */
export interface FormatTools {
  /** Compiles an RE2 replacement. */
  replacer(pattern: string, replacement: string): (bytes: string) => string;
  /** Fills the placeholders that need no request. */
  expand(text: string): string;
}

export const DEFAULT_LOG: LogSettings = {
  output: { kind: "stderr" },
  format: null,
  level: "info",
  sampling: null,
  include: [],
  exclude: [],
};
