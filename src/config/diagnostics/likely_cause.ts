import type { Line } from "../document.ts";

/**
 * For a directive's line that was refused: a slip that explains it better than the directive's own syntax does.
 * Each of these can also be meant, so none is looked for in a line that loads.
 */
export function likelyCause({ args, block }: Line, takesMatcher: boolean): string | undefined {
  const bare = args.map((word) => word.quoted ? "" : word.text);
  if (bare.at(-1)?.endsWith(";")) return `this line ends in ";", as a line does in nginx; a Caddyfile's lines do not`;
  const opener = bare.findIndex((text) => /^'[^']*$/.test(text));
  if (opener >= 0 && bare.slice(opener + 1).some((text) => text.endsWith("'"))) {
    return 'single quotes do not quote: use "…" or `…`';
  }
  if (!takesMatcher) return undefined;
  const [first = "", second = ""] = bare;
  if (/^\*[./]/.test(first) || (block !== null && bare.length > 1 && bare.every((text) => text.startsWith("/")))) {
    const paths = second.startsWith("/") && first.startsWith("/") ? bare.join(" ") : first;
    return `this needs a named matcher: define "@name path ${paths}", and write @name here`;
  }
  if (/^[\w-]+\/([\w/.-]*\*)?$/.test(first)) return `a path matcher starts with a slash: write /${first}`;
  return undefined;
}
