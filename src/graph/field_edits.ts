// Applies the edits of `header`, `request_header`, `header_up` and `header_down`.

import { type Fields, fieldValue, isToken } from "../http/fields.ts";
import type { Exchange } from "./exchange.ts";
import { compileWildcard } from "./field_conditions.ts";
import { compileReplacement } from "./placeholders/replacement.ts";
import { compileSearchPattern } from "./placeholders/search.ts";
import { compileTemplate, type Template } from "./placeholders/template.ts";

/** One line of `header`, `request_header`, `header_up` or `header_down`, as plain data. */
export type FieldEdit =
  | { readonly op: "add" | "set" | "default"; readonly name: string; readonly value: string }
  | { readonly op: "delete"; readonly name: string }
  | { readonly op: "replace"; readonly name: string; readonly search: string; readonly value: string };

export interface FieldEditor {
  readonly readsBody: boolean;
  apply(fields: Fields, exchange: Exchange): void;
  /** For a request, whose Host is kept apart from its fields. Returns the Host as the edits leave it. */
  applyWithHost(fields: Fields, host: string, exchange: Exchange): string;
}

interface CompiledEdit {
  readonly readsBody: boolean;
  /** The name is as written, and the key in lower case. */
  run(fields: Fields, name: string, key: string, exchange: Exchange): void;
}

const KEEP = { unknown: "keep" } as const;

/** Whatever the written order: "-*" first, then adding, setting, deleting, replacing, and last the defaults. */
function rank(edit: FieldEdit): number {
  if (edit.op === "delete" && edit.name === "*") return -1;
  return ["add", "set", "delete", "replace", "default"].indexOf(edit.op);
}

function compileWrite(op: "add" | "set" | "default", text: string): CompiledEdit {
  const template = compileTemplate(text, KEEP);
  const constant = template.constant === null ? null : fieldValue(template.constant);
  return {
    readsBody: template.readsBody,
    run(fields, name, key, exchange): void {
      if (op === "default" && fields.has(key)) return;
      const value = constant ?? fieldValue(template.render(exchange));
      if (op === "add") fields.add(name, value, key);
      else fields.set(name, value, key);
    },
  };
}

function compileDelete(name: Template): CompiledEdit {
  // Only a star that the config wrote is a wildcard.
  const wildcard = compileWildcard(name.parts.map((part) => typeof part === "string" ? part.toLowerCase() : part));
  const starred = name.parts.some((part) => typeof part === "string" && part.includes("*"));
  return {
    readsBody: false,
    run(fields, _name, key, exchange): void {
      if (starred) fields.deleteWhere((other) => wildcard(other, exchange));
      else fields.delete(key);
    },
  };
}

function compileReplace(search: string, text: string): CompiledEdit {
  const pattern = compileSearchPattern(search);
  const replacement = compileReplacement(text, pattern);
  return {
    readsBody: pattern.readsBody || replacement.readsBody,
    run(fields, _name, key, exchange): void {
      for (let index = 0; index < fields.size; index++) {
        if (key !== "*" && fields.keyAt(index) !== key) continue;
        const value = pattern.at(exchange)
          .replaceAll(fields.valueAt(index), (captures) => replacement.expand(captures, exchange));
        fields.setValueAt(index, fieldValue(value));
      }
    },
  };
}

function compileEdit(edit: FieldEdit): Pick<FieldEditor, "readsBody" | "apply"> {
  const name = compileTemplate(edit.name, KEEP);
  const { readsBody, run } = edit.op === "delete"
    ? compileDelete(name)
    : edit.op === "replace"
    ? compileReplace(edit.search, edit.value)
    : compileWrite(edit.op, edit.value);
  const { constant } = name;
  if (constant !== null && isToken(constant)) {
    const key = constant.toLowerCase();
    return { readsBody, apply: (fields, exchange) => run(fields, constant, key, exchange) };
  }
  return {
    readsBody: readsBody || name.readsBody,
    apply(fields, exchange): void {
      const computed = name.render(exchange);
      if (isToken(computed)) run(fields, computed, computed.toLowerCase(), exchange);
    },
  };
}

export function compileFieldEdits(edits: readonly FieldEdit[]): FieldEditor {
  const compiled = edits.toSorted((a, b) => rank(a) - rank(b)).map(compileEdit);
  const mayTouchHost = edits.some(({ name }) => /^host$|[*{]/i.test(name));
  function apply(fields: Fields, exchange: Exchange): void {
    for (const edit of compiled) edit.apply(fields, exchange);
  }
  return {
    readsBody: compiled.some((edit) => edit.readsBody),
    apply,
    applyWithHost(fields: Fields, host: string, exchange: Exchange): string {
      if (mayTouchHost) fields.add("Host", host, "host");
      apply(fields, exchange);
      if (!mayTouchHost) return host;
      const edited = fields.all("host").at(-1) ?? "";
      fields.delete("host");
      return edited;
    },
  };
}
