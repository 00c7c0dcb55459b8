// The `abort` directive: cuts the connection, or under HTTP/2 the stream, without a response.

import { form } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { ABORTED, createReply } from "../http/reply.ts";

export const abort: Directive<null> = defineDirective({
  name: "abort",
  help: "Cuts the connection, or under HTTP/2 the stream, without a response.",
  syntax: form({}, () => null),
  traits: { answers: "always", guards: "refusal" },
  build: () => () => () => createReply(ABORTED),
});
