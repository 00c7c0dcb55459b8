// How edits of fields, and conditions on them, are written.

import { optional, text, value, when } from "../config/schema/arguments.ts";
import { inline, joined, repeated, subdirectives } from "../config/schema/blocks.ts";
import { either, form, list } from "../config/schema/forms.ts";
import type { Argument, Scope, Shape } from "../config/schema/shape.ts";
import { ifFaulty, keptIfFaulty, statusToMatch } from "../config/schema/untidy.ts";
import { isToken } from "../http/fields.ts";
import type { FieldCondition, ReplyCondition } from "./field_conditions.ts";
import type { FieldEdit } from "./field_edits.ts";
import { compileSearchPattern } from "./placeholders/search.ts";
import { tryCompiling } from "./value_schema.ts";

/** Caddy's manual finds WebSockets over HTTP/2 by ":protocol", so configs name it beside Upgrade. */
function readName(text: string): string | undefined {
  return isToken(text) || text === ":protocol" ? text : undefined;
}

export const fieldName: Argument<string> = value("a field name", readName);

export const fieldToMatch: Argument<string> = keptIfFaulty(fieldName, "no message has such a field");

/** A field's name, perhaps with a sign before it and placeholders in it. A colon after it is forgiven. */
export const signedFieldName: Argument<{ readonly sign: string; readonly name: string }> = value(
  "a field name",
  (text, scope) => {
    const [, sign = "", name = ""] = /^([-+?>]?)(.*?):?$/s.exec(text)!;
    if (!isToken(name.replace(/\{[^{}]+\}/g, "x"))) {
      scope.warn(
        `expected a field name, not "${text}", so the line has no effect`,
        "a name has no blank, comma or colon",
      );
    }
    return { sign, name };
  },
);

export interface EditWords {
  readonly field: { readonly sign: string; readonly name: string };
  readonly value: string | undefined;
  readonly replacement: string | undefined;
}

export function lowerFieldEdit({ field: { sign, name }, value, replacement }: EditWords, scope: Scope): FieldEdit {
  if (sign === "-") {
    if (value !== undefined) scope.warn(`"-${name}" deletes the field whatever its value`, `remove "${value}"`);
    return { op: "delete", name };
  }
  if (replacement !== undefined && (sign === "+" || sign === "?")) {
    const mended = `write ${sign}${name} "${value} ${replacement}"`;
    scope.warn(`"${sign}${name}" takes one value, so "${replacement}" is ignored`, mended);
  }
  if (replacement === undefined || sign === "+" || sign === "?") {
    return { op: sign === "+" ? "add" : sign === "?" ? "default" : "set", name, value: value ?? "" };
  }
  const hint = `two words are a search and its replacement; to set the field, write "${value} ${replacement}"`;
  tryCompiling(scope, () => compileSearchPattern(value!), hint);
  if (/^[\w=-]+[,;]$/.test(value!) && replacement !== "") scope.warn(`this line does not set ${name}`, hint);
  return { op: "replace", name, search: value!, value: replacement };
}

export const EDIT_ARGUMENTS = { field: signedFieldName, value: optional(text), replacement: optional(text) } as const;

/** The line of `header_down`. */
export const replyFieldEdit: Shape<FieldEdit> = form(EDIT_ARGUMENTS, lowerFieldEdit);

/** The line of `request_header` and `header_up`. */
export const requestFieldEdit: Shape<FieldEdit> = form(EDIT_ARGUMENTS, (words, scope) => {
  if (words.field.sign === "?") {
    scope.fail(
      '"?" sets a default for a response\'s field only',
      `match with "header !${words.field.name}" and set it`,
    );
  }
  return lowerFieldEdit(words, scope);
});

const absentField: Argument<string> = when(
  ifFaulty(
    value("a field name after the !", (text) => readName(text.slice(1))),
    /^!./s,
    "every message lacks it",
    (text) => text.slice(1),
  ),
  (word) => word.text.startsWith("!"),
);

/** The line of the `header` matcher, for requests and for responses. */
export const fieldCondition: Shape<FieldCondition> = either(
  form(
    { field: when(fieldToMatch, (word) => !word.text.startsWith("!")), value: text },
    ({ field, value }): FieldCondition => ({ name: field, value }),
  ),
  form({ "!field": absentField }, (values): FieldCondition => ({ name: values["!field"], value: null })),
);

/** What follows the name of a response matcher, or `match`: conditions on the line or in a block. */
export const replyCondition: Shape<ReplyCondition> = form(
  {},
  inline(subdirectives({
    status: joined("The status is one of these; 2xx stands for a class.", list("code", statusToMatch)),
    header: repeated("A field has this value, which may start or end with *; !field asks for absence.", fieldCondition),
  })),
  ({ block }) => ({ statuses: block.status, fields: block.header }),
);
