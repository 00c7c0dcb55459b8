// Classifies how a simulated request ended: proxied, served from a file, redirected, answered, failed or unhandled.

import type { Node } from "../../config/plan.ts";
import { ABORTED, type Reply } from "../../http/reply.ts";
import type { SentRequest, ServedFile } from "./fakes.ts";
import type { Trace } from "./trace.ts";

/** How a request ended. `by` is the directive that decided it. */
export type Outcome =
  & { readonly reply: Reply; readonly by: Node | null }
  & (
    | { readonly kind: "proxy"; readonly sent: SentRequest }
    | { readonly kind: "file"; readonly file: ServedFile }
    | { readonly kind: "redirect"; readonly location: string }
    | { readonly kind: "respond" }
    | { readonly kind: "error"; readonly message: string }
    | { readonly kind: "unhandled" }
  );

export function outcomeOf(trace: Trace, reply: Reply): Outcome {
  const { events, inside, file } = trace;
  const errorAt = events.findLastIndex((event) => event.kind === "error");
  const error = events[errorAt];
  const by = inside.at(-1)?.node ?? null;
  const { serves, answers, redirectsTo } = inside.at(-1)?.traits ?? {};
  if (reply.status === ABORTED) {
    return { kind: "error", message: "the connection is cut without a response", reply, by };
  }
  if (error?.kind === "error" && (by === null || trace.failedAgain)) {
    return { kind: "error", message: error.message, reply, by: error.inside.at(-1)?.node ?? null };
  }
  if (file !== null && serves === "files") return { kind: "file", file, reply, by };
  const last = events.findLast((event, at) => at > errorAt && event.kind === "sent");
  // A line in handle_response may give an answer of its own, whatever the upstream said.
  const isOwn = answers !== undefined && serves !== "upstream";
  if (last?.kind === "sent" && last.sent.request.purpose === "proxy" && by !== null && !isOwn) {
    return { kind: "proxy", sent: last.sent, reply, by: inside[last.depth - 1]?.node ?? by };
  }
  const location = reply.fields.get("location");
  if (location !== undefined && (redirectsTo !== undefined || reply.status >= 300 && reply.status < 400)) {
    return { kind: "redirect", location, reply, by };
  }
  return { kind: trace.unanswered && by === null ? "unhandled" : "respond", reply, by };
}
