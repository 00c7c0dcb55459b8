// The plan: a whole config as plain data, and ways to walk and print it.

import { messageOf } from "../http/error.ts";
import type { Diagnostic, Place } from "./document.ts";

/** One lowered line. A place is always kept under the key `at`, in `data` too, so that `planJson` can find it. */
export interface Node<T = unknown> {
  readonly name: string;
  readonly at: Place;
  readonly data: T;
}

/** Directives that run in turn if all matchers hold. Of the sibling routes in one group, only the first such runs. */
export interface Route {
  readonly match: readonly Node[];
  readonly group: string | null;
  readonly steps: readonly Node[];
}

export interface Site {
  readonly at: Place;
  /** As written. */
  readonly addresses: readonly string[];
  /** Lines that are no step of a request, such as `bind`, `tls` and `log`. */
  readonly settings: readonly Node[];
  readonly routes: readonly Route[];
  /** The `handle_errors` blocks, in the order that they are tried. */
  readonly errors: readonly ErrorRoute[];
}

export interface ErrorRoute {
  readonly at: Place;
  /** Codes such as 404, and classes such as 5 for 5xx. Empty for every error. */
  readonly statuses: readonly number[];
  readonly routes: readonly Route[];
}

/** An empty host is every interface. With `fd` the socket is inherited, and the port is only that of its sites. */
export type ListenAddress =
  | {
    readonly kind: "tcp";
    readonly host: string;
    readonly port: number;
    readonly fd?: number;
    readonly datagram?: true;
  }
  | { readonly kind: "unix"; readonly path: string; readonly mode?: number };

/** One address of one site, on one listener. */
export interface ServedHost {
  readonly at: Place;
  /** In lower case and ASCII, without brackets. It may hold `*` labels; empty means any host. */
  readonly host: string;
  /** The path matcher of an address that has a path; otherwise empty. */
  readonly match: readonly Node[];
  /** An index into `Plan.sites`. */
  readonly site: number;
  /** Further sites with the same addresses, which get in turn what this one leaves unanswered. */
  readonly followedBy?: readonly number[];
  /** It was written with http://, on a listener that serves HTTPS. It gets no certificate. */
  readonly plain?: true;
}

export interface Server {
  readonly listen: ListenAddress;
  readonly tls: boolean;
  /** From `bind { protocols }`; null leaves them to the `servers` option. */
  readonly protocols: readonly string[] | null;
  readonly hosts: readonly ServedHost[];
}

export interface NamedRoute {
  readonly name: string;
  readonly at: Place;
  readonly routes: readonly Route[];
}

/** A whole config as plain data. */
export interface Plan {
  readonly options: readonly Node[];
  readonly servers: readonly Server[];
  readonly sites: readonly Site[];
  readonly namedRoutes: readonly NamedRoute[];
  /** The absolute path of the Caddyfile and of each file that it imports. */
  readonly files: readonly string[];
}

export function formatPlace(place: Place): string {
  return `${place.file}:${place.line}:${place.column}`;
}

export function formatListenAddress(address: ListenAddress): string {
  if (address.kind === "unix") return `unix/${address.path}`;
  if (address.fd !== undefined) return `${address.datagram ? "fdgram" : "fd"}/${address.fd}`;
  return `${address.host.includes(":") ? `[${address.host}]` : address.host}:${address.port}`;
}

/** A plan, or a part of one, as JSON. Without places, two configs that mean the same give the same text. With them it is for people, and hides secrets. */
export function planJson(part: unknown, options: { readonly places: boolean; readonly indent?: number }): string {
  return JSON.stringify(part, (key: string, value: unknown): unknown => {
    if (key === "secrets" && options.places && value !== undefined) return "hidden";
    if (key !== "at" || typeof value !== "object" || value === null) return value;
    return options.places ? formatPlace(value as Place) : undefined;
  }, options.indent);
}

/** A fault of the config that shows only when it is put to use, such as a file that cannot be read. */
export class ConfigError extends Error {
  constructor(message: string, readonly at: Place, readonly hint?: string) {
    super(message);
  }

  get diagnostic(): Diagnostic {
    return { severity: "error", message: this.message, place: this.at, hint: this.hint };
  }
}

/** Every node in a part of a plan, however deep in other nodes' data: directives, matchers and settings alike. */
export function* nodesIn(part: unknown): Generator<Node> {
  if (typeof part !== "object" || part === null) return;
  if ("name" in part && "at" in part && "data" in part) yield part as Node;
  for (const [key, value] of Object.entries(part)) if (key !== "at") yield* nodesIn(value);
}

/** Whether any text in a part of a plan fits the pattern. It tells at load which placeholders are worth keeping. */
export function mentions(part: unknown, pattern: RegExp): boolean {
  if (typeof part === "string") return pattern.test(part);
  if (typeof part !== "object" || part === null) return false;
  if (Array.isArray(part)) return part.some((item) => mentions(item, pattern));
  for (const key in part) {
    if (key.includes("{") && pattern.test(key)) return true;
    if (key !== "at" && mentions((part as Record<string, unknown>)[key], pattern)) return true;
  }
  return false;
}

/** Gives a fault that shows while a line is put to use the place of that line. */
export function atPlace<T>(at: Place, build: () => T): T {
  try {
    return build();
  } catch (error) {
    throw error instanceof ConfigError ? error : new ConfigError(messageOf(error), at);
  }
}

/** Every directive in a part of a plan, however deep in blocks. Unlike `nodesIn`, it leaves matchers out. */
export function* stepsIn(part: unknown): Generator<Node> {
  if (typeof part !== "object" || part === null) return;
  if ("steps" in part && "match" in part) {
    for (const step of (part as Route).steps) {
      yield step;
      yield* stepsIn(step.data);
    }
  } else for (const [key, value] of Object.entries(part)) if (key !== "at") yield* stepsIn(value);
}

/** What two listeners may quarrel over: a port, or a socket's path. */
export function portOrPath(address: ListenAddress): number | string {
  return address.kind === "tcp" ? address.port : address.path;
}
