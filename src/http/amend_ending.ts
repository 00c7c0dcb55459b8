// Wraps a body to change how it ends.

import type { Body, Sink } from "./body.ts";

/** A body with the same content, whose ending is passed on by what `amend` makes for the sink. */
export function amendEnding(source: Body, amend: (sink: Sink) => Pick<Sink, "end" | "fail">): Body {
  return {
    length: source.length,
    whole: null,
    pipe: (sink) => source.pipe({ write: (chunk) => sink.write(chunk), ...amend(sink) }),
    resume: () => source.resume(),
    cancel: () => source.cancel(),
  };
}
