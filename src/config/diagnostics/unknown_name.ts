// Words the error for an unknown directive, matcher or option.

import type { Diagnostic, Line } from "../document.ts";
import { CADDY_1, type NameKind, NGINX, PLUGINS } from "./foreign_names.ts";
import { suggest } from "./suggest.ts";

type Wording = readonly [message: string, hint?: string];

/** The error for a line whose name is not among `names`, in words that fit the likely cause. */
export function describeUnknown(kind: NameKind, line: Line, names: readonly string[]): Diagnostic {
  const known = [...names, "import"];
  const [message, hint] = misspelt(kind, line, known) ?? foreign(kind, line) ?? misplaced(kind, line) ??
    unknown(kind, line.name.text, known);
  return { severity: "error", message, place: line.name.place, hint };
}

function noun(kind: NameKind): string {
  return kind === "option" ? "global option" : kind;
}

function misspelt(kind: NameKind, { name: { text: name } }: Line, known: readonly string[]): Wording | null {
  const brace = name.indexOf("{");
  if (brace > 0 && known.includes(name.slice(0, brace))) {
    return ['a space is missing before "{"', `write "${name.slice(0, brace)} {"`];
  }
  if (known.includes(name.toLowerCase())) {
    return [
      `unknown ${noun(kind)} "${name}": names are written in lower case`,
      `did you mean "${name.toLowerCase()}"?`,
    ];
  }
  if (name.endsWith(";") && known.includes(name.slice(0, -1))) {
    return [`"${name}" ends in ";", as a line does in nginx`, 'remove the ";"'];
  }
  if (/^(\/\/|\/\*$|;)/.test(name)) return [`unknown ${noun(kind)} "${name}"`, 'a comment starts with "#"'];
  return null;
}

function foreign(kind: NameKind, { name: { text: name }, args }: Line): Wording | null {
  const plugin = PLUGINS[kind].get(name);
  if (plugin !== undefined) {
    return [`the ${noun(kind)} "${name}" comes from a Caddy plugin (${plugin})`, "Fairway does not load plugins"];
  }
  if (kind === "matcher") return null;
  const last = args.at(-1);
  if (last === undefined ? name.endsWith(";") : !last.quoted && last.text.endsWith(";")) {
    const hint = NGINX.get(name) ?? CADDY_1.get(name) ?? 'a Caddyfile has other directives, and no ";"';
    return [`"${name}" is not a ${noun(kind)}: this line ends in ";" and looks like nginx's config`, hint];
  }
  if (kind === "option") return null;
  if (NGINX.has(name)) return [`"${name}" is a directive of nginx, not of the Caddyfile`, NGINX.get(name)];
  if (CADDY_1.has(name)) {
    return [`"${name}" is a directive of Caddy 1; Fairway reads Caddy 2's syntax`, CADDY_1.get(name)];
  }
  return null;
}

const OWNERS: readonly (readonly [RegExp, string])[] = [
  [/^(header_(up|down)|lb_\w+|health_\w+|transport|to|flush_interval|handle_response)$/, "reverse_proxy"],
  [/^(hide|precompressed)$/, "file_server"],
  [/^(output|format|level)$/, "log"],
  [/^max_size$/, "request_body"],
];

function misplaced(kind: NameKind, { name: { text: name } }: Line): Wording | null {
  if (kind === "matcher") return /^[/*]/.test(name) ? [`unknown matcher "${name}"`, `write "path ${name}"`] : null;
  if (/^&?\(.*\)$/.test(name)) {
    return [`${name} is defined inside a block or a site`, "move it to the top level, above any site without braces"];
  }
  if (/^(localhost\b|https?:\/\/|:\d|\[[\da-f:]+\]|(\*|[\w-]+)\.[\w*-])/i.test(name)) {
    const hint = 'if it starts a site, give every site braces, and see that the block above has its "}"';
    return [`"${name}" looks like a site address, but stands where a ${noun(kind)} belongs`, hint];
  }
  if (kind === "option") return null;
  const owner = OWNERS.find(([names]) => names.test(name))?.[1];
  return owner === undefined ? null : [`unknown directive "${name}"`, `it belongs in the block of "${owner}"`];
}

function unknown(kind: NameKind, name: string, known: readonly string[]): Wording {
  // "redirect" is far from "redir" by edits, but starts with it.
  const near = suggest(name, known) ??
    known.find((other) =>
      Math.min(other.length, name.length) > 3 && (name.startsWith(other) || other.startsWith(name))
    );
  const plugin = /^[a-z]\w*$/.test(name) ? "if it is a plugin's, note that Fairway loads no plugins" : undefined;
  return [`unknown ${noun(kind)} "${name}"`, near === undefined ? plugin : `did you mean "${near}"?`];
}
