import type { Diagnostic, Word } from "../document.ts";

/** Their arguments are paths, addresses and keywords. A field's value, by contrast, often does end in ";". */
const NEVER_WITH_SEMICOLON = new Set(
  [
    "root",
    "index",
    "try_files",
    "file_server",
    "reverse_proxy",
    "php_fastcgi",
    "encode",
    "tls",
    "bind",
    "ssi",
    "import",
  ],
);

/** `root /srv;` loads, and serves a folder named "srv;". */
export function straySemicolon(words: readonly Word[]): Diagnostic | null {
  const last = words.at(-1);
  if (last === undefined || !last.raw.endsWith(";") || !NEVER_WITH_SEMICOLON.has(words[0]!.text)) return null;
  const message = 'this line ends in ";", as a line does in nginx';
  const mended = words.map((word) => word.raw).join(" ").replace(/\s*;+$/, "");
  const hint = `the ";" counts as text: write ${mended}`;
  return { severity: "error", message, place: last.place, hint };
}
