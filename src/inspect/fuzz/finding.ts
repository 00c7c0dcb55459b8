// The type of one problem that `fuzz` has found.

import type { Place } from "../../config/document.ts";
import type { Probe } from "../offline/probe.ts";

export interface Finding {
  /** A "fault" is a bug in Fairway; the other kinds are mistakes in the config. */
  readonly kind: "guard" | "unreachable" | "redirect_loop" | "open_redirect" | "fault";
  readonly message: string;
  readonly requests: readonly { readonly probe: Probe; readonly result: string }[];
  readonly lines: readonly { readonly place: Place; readonly role: string }[];
  /** How to fix it. */
  readonly mend: string;
}
