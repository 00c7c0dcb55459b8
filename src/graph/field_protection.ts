// Keeps a client from supplying or removing a request header that the config sets.
// A request field that the config sets or removes is the config's, and a client has two ways round that. It can send
// X_User or X.User, which a CGI-style upstream reads as X-User. And it can list the name in Connection, which has the
// proxy remove what the config has set.

import type { Fields } from "../http/fields.ts";
import type { FieldEdit } from "./field_edits.ts";

const ODD_CHARACTER = /[^a-z0-9-]/;

/** Whether a key has a character that CGI could turn into the same "_" as a hyphen. */
export function isOddlySpelled(key: string): boolean {
  return ODD_CHARACTER.test(key);
}

/** The key with hyphens alone. */
export function plainSpelling(key: string): string {
  return key.replace(/[^a-z0-9*-]/g, "-");
}

function fitsPattern(pattern: string, key: string): boolean {
  const core = pattern.replace(/^\*|\*$/g, "");
  if (!pattern.startsWith("*")) return pattern.endsWith("*") ? key.startsWith(core) : key === core;
  return pattern.endsWith("*") ? key.includes(core) : key.endsWith(core);
}

function unlist(fields: Fields, keys: ReadonlySet<string>): void {
  for (let index = 0; index < fields.size; index++) {
    if (fields.keyAt(index) !== "connection" || fields.valueAt(index) === "keep-alive") continue;
    const options = fields.valueAt(index).split(",");
    fields.setValueAt(index, options.filter((option) => !keys.has(option.trim().toLowerCase())).join(","));
  }
}

/** Closes both ways for the names that these edits give literally. It may run before the edits or after them. */
export function compileFieldProtection(edits: readonly Pick<FieldEdit, "op" | "name">[]): (fields: Fields) => void {
  const literal = edits.filter(({ name }) => !name.includes("{")).map(({ op, name }) => ({
    op,
    key: name.toLowerCase(),
  }));
  const written = new Set(literal.filter(({ op }) => op !== "delete" && op !== "replace").map(({ key }) => key));
  const writtenPlainly = new Set([...written].map(plainSpelling));
  const listable = new Set([...written].filter((key) => key !== "upgrade"));
  // Who removes X_User, or *_*, means that spelling and not X-User.
  const changed = literal.flatMap(({ op, key }) => op === "delete" || (op === "replace" && key !== "*") ? key : []);

  function isLookalike(key: string): boolean {
    if (written.has(key)) return false;
    if (!isOddlySpelled(key)) return writtenPlainly.has(key);
    const plain = plainSpelling(key.replaceAll("*", "-"));
    return writtenPlainly.has(plain) ||
      changed.some((pattern) => !fitsPattern(pattern, key) && fitsPattern(pattern, plain));
  }

  return (fields) => {
    fields.deleteWhere(isLookalike);
    if (listable.size > 0) unlist(fields, listable);
  };
}
