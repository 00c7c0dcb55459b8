// The kinds of advice, whose names are a promise, and what one piece of it holds.

import type { Place } from "../../config/document.ts";
import type { Run } from "../offline/simulator.ts";

export const ADVICE_KINDS = {
  "guard-order": "A guard is sorted behind a line that serves or rewrites the requests that it should keep out.",
  "guard-exact-path": "A guard covers one exact path, and what lies below it is open.",
  "forgeable-address": "A rule rests on an address that any client can state.",
  "forgeable-field": "A guard lets in whoever sends a field with a value that anyone can guess.",
  "forgeable-identity":
    "A client can send the identity field of `forward_auth` itself, by a route that skips the login.",
  "exact-path": "A line has an exact path where all that lies below it was meant.",
  "bare-prefix": "A prefix without its last slash gets an empty 200.",
  "empty-answer": "A block takes requests, and nothing answers them.",
  "cut-segment": "A prefix is cut off in the middle of a path's segment.",
  "stripped-prefix": "A matcher looks for a prefix that the block around it has taken off.",
  "early-rewrite": "A rewrite or `try_files` runs first, and takes another route's requests.",
  "proxy-loop": "A proxy sends requests to the server's own listener, where they go round again.",
  "unknown-placeholder": "A placeholder does not exist, or is one of nginx or Caddy 1.",
  "set-and-deleted": "A field is set and deleted in one block, so it is gone.",
  "unused-root": "Nothing reads the files of a `root`.",
  "default-field": "A `header_up` sets what the proxy sends anyway.",
  "cors-wildcard": "Credentials are allowed for any origin, which browsers refuse.",
  "served-secret": "`.env`, `.git` or a private key under a root is served.",
  "plain-password": "Passwords are asked for over plain HTTP on a public name.",
} as const;

export interface Advice {
  readonly kind: keyof typeof ADVICE_KINDS;
  readonly message: string;
  readonly at: Place;
  /** It picks the line that is meant out of the block that starts at `at`. */
  readonly within?: RegExp;
  /** What to do, in words. */
  readonly mend: string;
  /** Gives what should stand in place of the line: nothing, or one or more lines. */
  fix?(line: string): string;
  readonly run?: Run;
}
