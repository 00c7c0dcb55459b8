import type { Node } from "../../config/plan.ts";
import type { Reply } from "../../http/reply.ts";
import { ABORTED } from "../../http/reply.ts";
import type { Sent, Served } from "./fakes.ts";
import type { Trail } from "./trace.ts";

/** How a request ended. `by` is the directive that decided it. */
export type Outcome =
  & { readonly reply: Reply; readonly by: Node | null }
  & (
    | { readonly kind: "proxy"; readonly sent: Sent }
    | { readonly kind: "file"; readonly file: Served }
    | { readonly kind: "redirect"; readonly location: string }
    | { readonly kind: "respond" }
    | { readonly kind: "error"; readonly message: string }
    | { readonly kind: "unhandled" }
  );

/** The directives that answer by themselves, whatever an upstream said before them. */
const OWN_ANSWERS = new Set(["respond", "redir", "file_server", "metrics"]);

export function outcomeOf(trail: Trail, reply: Reply): Outcome {
  const { events, inside, file } = trail;
  const errorAt = events.findLastIndex((event) => event.kind === "error");
  const error = events[errorAt];
  const by = inside.at(-1)?.node ?? null;
  if (reply.status === ABORTED) {
    return { kind: "error", message: "the connection is cut without a response", reply, by };
  }
  if (error?.kind === "error" && (by === null || trail.failedAgain)) {
    return { kind: "error", message: error.message, reply, by: error.inside.at(-1)?.node ?? null };
  }
  if (file !== null && by?.name === "file_server") return { kind: "file", file, reply, by };
  const last = events.findLast((event, at) => at > errorAt && event.kind === "sent");
  if (last?.kind === "sent" && last.sent.request.purpose === "proxy" && by !== null && !OWN_ANSWERS.has(by.name)) {
    return { kind: "proxy", sent: last.sent, reply, by: inside[last.depth - 1]?.node ?? by };
  }
  const location = reply.fields.get("location");
  if (location !== undefined && (by?.name === "redir" || reply.status >= 300 && reply.status < 400)) {
    return { kind: "redirect", location, reply, by };
  }
  return { kind: trail.unanswered && by === null ? "unhandled" : "respond", reply, by };
}
