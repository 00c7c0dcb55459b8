// The `header` directive: edits the response's fields.

import type { Line } from "../config/document.ts";
import { optional } from "../config/schema/arguments.ts";
import { single, splitRunOn, subdirectives } from "../config/schema/blocks.ts";
import { flag, form } from "../config/schema/forms.ts";
import type { Scope } from "../config/schema/shape.ts";
import { dropsRest } from "../config/schema/untidy.ts";
import { chain, changing, defineDirective, type Directive, PASS } from "../graph/directive.ts";
import type { Exchange, Step } from "../graph/exchange.ts";
import { compileReplyCondition, type ReplyCondition } from "../graph/field_conditions.ts";
import { compileFieldEdits, type FieldEdit } from "../graph/field_edits.ts";
import { EDIT_ARGUMENTS, type EditWords, lowerFieldEdit, replyCondition } from "../graph/field_schema.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { Fields } from "../http/fields.ts";
import type { Reply } from "../http/reply.ts";

interface Header {
  readonly edits: readonly FieldEdit[];
  /** Whether the edits wait for the reply. Defaults always do. */
  readonly deferred: boolean;
  readonly match: ReplyCondition | null;
}

function lowerLine(words: EditWords, scope: Scope): { edit: FieldEdit; defers: boolean } {
  return { edit: lowerFieldEdit(words, scope), defers: words.field.sign === "-" || words.field.sign === ">" };
}

const editLines = subdirectives({
  defer: single("Waits until there is a response, so that the edits apply to what an upstream sent too.", flag),
  match: single("Edits only a response that fits this response matcher.", replyCondition),
}, form(EDIT_ARGUMENTS, lowerLine));

/** As in Caddy, a word after `defer`, or after a search and its replacement, names the next field. */
function isComplete({ name, args }: Line): boolean {
  return name.text === "defer" || (name.text !== "match" && args.length === 2);
}

const block: typeof editLines = {
  ...editLines,
  read: (parent, written, scope) =>
    editLines.read(parent, written.flatMap((line) => splitRunOn(line, scope, isComplete)), scope),
};

function editAtOnce(edits: readonly FieldEdit[]): Step {
  if (edits.length === 0) return PASS;
  const editor = compileFieldEdits(edits);
  return changing([editor], (exchange) => editor.apply(exchange.pendingFields ??= new Fields(), exchange));
}

function editReply(edits: readonly FieldEdit[], match: ReplyCondition | null): Step {
  if (edits.length === 0) return PASS;
  const editor = compileFieldEdits(edits);
  const fits = match && compileReplyCondition(match);
  function edit(reply: Reply, exchange: Exchange): Reply {
    if (fits !== null && !fits(reply, exchange)) return reply;
    // That is where {http.response.header.*} looks.
    const pending = exchange.pendingFields;
    exchange.pendingFields = reply.fields;
    editor.apply(reply.fields, exchange);
    exchange.pendingFields = pending;
    return reply;
  }
  return (next) =>
    withBodyFor([editor], (exchange) => {
      const reply = next(exchange);
      return reply instanceof Promise ? reply.then((ready) => edit(ready, exchange)) : edit(reply, exchange);
    });
}

export const header: Directive<Header> = defineDirective<Header>({
  name: "header",
  help: "Edits the response's fields: sets one, adds (+), deletes (-), gives a default (?), or replaces in its value.",
  syntax: dropsRest(
    form({ ...EDIT_ARGUMENTS, field: optional(EDIT_ARGUMENTS.field) }, block, ({ field, ...rest }, scope) => {
      const { defer = false, match = null, others } = rest.block;
      if (field && others.length > 0) {
        scope.fail('"header" has fields both on its line and in its block', "keep to one");
      }
      const lines = field ? [lowerLine({ ...rest, field }, scope)] : others;
      if (lines.length === 0) scope.warn('"header" names no field');
      const deferred = defer || match !== null || lines.some((line) => line.defers);
      return { edits: lines.map((line) => line.edit), deferred, match };
    }),
  ),
  traits: {},
  lineTraits: ({ edits }) => ({ editBlocks: [{ of: "response", edits }] }),
  build({ edits, deferred, match }) {
    const defaults = edits.filter((edit) => edit.op === "default");
    const others = edits.filter((edit) => edit.op !== "default");
    return chain([deferred ? editReply(others, match) : editAtOnce(others), editReply(defaults, match)]);
  },
});
