// The errors of the ACME server (RFC 8555 6.7).

import type { Problem } from "../acme/problems.ts";

export class AcmeProblem extends Error {
  /** `type` is the last part of the problem's URN. */
  constructor(readonly status: number, readonly type: string, detail: string) {
    super(detail);
  }

  toJSON(): Problem & { readonly status: number } {
    return { type: `urn:ietf:params:acme:error:${this.type}`, detail: this.message, status: this.status };
  }
}

export function malformed(detail: string): AcmeProblem {
  return new AcmeProblem(400, "malformed", detail);
}
