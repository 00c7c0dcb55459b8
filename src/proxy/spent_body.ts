import type { Body, Sink } from "../http/body.ts";
import { HttpError } from "../http/error.ts";

/** Stands in for a request's body that has gone to an upstream, so that no later handler takes nothing for all of it. */
export const SPENT_BODY: Body = {
  length: null,
  whole: null,
  pipe(sink: Sink): void {
    sink.fail(new HttpError(502, "the request's body has gone to another upstream; request_buffers would keep it"));
  },
  resume(): void {},
  cancel(): void {},
};
