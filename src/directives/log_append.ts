// The `log_append` directive: adds a field to the request's access entry.

import { Buffer } from "node:buffer";
import { text } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import { dropsRest } from "../config/schema/untidy.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import type { Exchange, Value } from "../graph/exchange.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { compileTemplate, type Template } from "../graph/placeholders/template.ts";
import { tapped } from "../http/body.ts";
import { after, type Reply } from "../http/reply.ts";
import { ACCESS_OVERRIDES } from "./log/access_overrides.ts";

export interface LogAppend {
  readonly key: string;
  readonly value: string;
  /** Read before the directives that follow, not at the request's end. */
  readonly early: boolean;
}

export const logAppend: Directive<LogAppend> = defineDirective({
  name: "log_append",
  help: "Adds a field to the request's access entry. With `<` before the key, the value is read now, not at the end.",
  syntax: dropsRest(form({ key: text, value: text }, ({ key, value }) => {
    const early = key.length > 1 && key.startsWith("<");
    return { key: early ? key.slice(1) : key, value, early };
  })),
  traits: {},
  build({ key, value, early }, { services }) {
    const notes = services.use(ACCESS_OVERRIDES);
    const template = compileTemplate(value, { unknown: "keep" });
    const read = compileValue(value, template);
    // By the end, the body has been passed on.
    const now = early || template.readsBody;
    const wantsResponse = value.includes("{http.response.body");
    return (next) =>
      withBodyFor([template], (exchange) => {
        notes.open(exchange).fields.set(key, now ? read(exchange) : read);
        return wantsResponse ? after(next(exchange), (reply) => keepingBody(reply, exchange)) : next(exchange);
      });
  },
});

const MAX_LOGGED_BODY = 1 << 20;

/** Notes the start of the body as it passes, so the response streams as ever. */
function keepingBody(reply: Reply, exchange: Exchange): Reply {
  const { body } = reply;
  let kept = "";
  const keep = (chunk: Uint8Array): void =>
    void (kept += Buffer.from(chunk.subarray(0, MAX_LOGGED_BODY - kept.length)).toString("latin1"));
  exchange.define("http.response.body", () => kept);
  exchange.define("http.response.body_base64", () => Buffer.from(kept, "latin1").toString("base64"));
  if (body?.whole) keep(body.whole);
  else if (body !== null && reply.tunnel === null) reply.body = tapped(body, keep);
  return reply;
}

/** A lone placeholder keeps its type, and a plain word that names a variable stands for that variable. */
function compileValue(written: string, { parts, constant, render }: Template): (exchange: Exchange) => Value {
  const [first] = parts;
  if (parts.length === 1 && typeof first === "object") return (exchange) => first.read(exchange) ?? null;
  const variable = `http.vars.${written}`;
  return constant === null ? render : (exchange) => exchange.lookUp(variable) ?? constant;
}
