// Maps the URLs in a style sheet as it streams: url(), @import and image-set(). All other text stays.

import { URL_WINDOW, type UrlMapper } from "./url_mapper.ts";

/** What can change the state outside strings and comments. A function's name must not be the end of a longer one. */
const TOKEN = /\/\*|["'();{}]|\\[^]|(?<![\w-])(?:url|(?:-webkit-)?image-set)\(|@import(?![\w-])/gi;
/** So much is held back at the end of a chunk, as a token may go on in the next one. */
const LONGEST_TOKEN = "-webkit-image-set(".length;
/** Each finds the end of the state, or an escape that must be stepped over. */
const ENDS = { comment: /\*\//g, '"': /["\n]|\\[^]/g, "'": /['\n]|\\[^]/g, url: /\)|\\[^]/g } as const;
/** A quote may be a character reference, where the style sheet is the value of an attribute. */
const URL_OPENING = /[ \t\n\r\f]{0,256}(?:(["'])|&(?:quot|apos|#0*3[49]|#x0*2[27]);)?/iy;

export class CssRewriter {
  private state: "rules" | keyof typeof ENDS = "rules";
  /** What has not been given out, after one character that has, which `TOKEN` looks back at. */
  private text = " ";
  private inImport = false;
  /** How many parentheses are open since image-set(, its own included. */
  private imageSetDepth = 0;

  constructor(private readonly map: UrlMapper) {}

  /** Gives what can go out now. With `last` that is everything. */
  write(chunk: string, last: boolean = false): string {
    const text = this.text + chunk;
    const decided = last ? text.length : text.length - LONGEST_TOKEN;
    let output = "";
    let copied = 1;
    let at = 1;
    while (at < decided) {
      const pattern = this.state === "rules" ? TOKEN : ENDS[this.state];
      pattern.lastIndex = at;
      const found = pattern.exec(text);
      if (found === null || found.index >= decided) {
        at = decided;
        break;
      }
      const token = found[0].toLowerCase();
      at = found.index + token.length;
      if (this.state !== "rules") {
        if (token[0] !== "\\") this.state = "rules";
      } else if (token === "url(" || (token === '"' || token === "'") && (this.inImport || this.imageSetDepth === 1)) {
        // The URL's start must be here whole, with what may stand before it.
        if (!last && text.length - at < 2 * URL_WINDOW && !/\S[^]*[)\n]/.test(text.slice(at))) {
          at = found.index;
          break;
        }
        at = this.enterUrl(text, at, token);
        const edit = this.map(urlAt(text, at));
        if (edit === null) continue;
        output += text.slice(copied, at + edit.start) + edit.text;
        copied = at += edit.end;
      } else this.enter(token);
    }
    this.text = text.slice(at - 1);
    return output + text.slice(copied, at);
  }

  /** Gives the offset at which the URL itself starts. */
  private enterUrl(text: string, at: number, token: string): number {
    this.inImport = false;
    if (token !== "url(") {
      this.state = token as '"' | "'";
      return at;
    }
    URL_OPENING.lastIndex = at;
    const [opening, quote] = URL_OPENING.exec(text)!;
    this.state = quote as '"' | "'" | undefined ?? "url";
    // The parenthesis after a quoted URL is met as a token.
    if (quote !== undefined && this.imageSetDepth > 0) this.imageSetDepth++;
    return at + opening.length;
  }

  private enter(token: string): void {
    if (token === "/*") this.state = "comment";
    else if (token === '"' || token === "'") this.state = token;
    else if (token === "@import") this.inImport = true;
    else if (token.endsWith("image-set(")) this.imageSetDepth = 1;
    else if (token === "(" || token === ")") this.imageSetDepth &&= this.imageSetDepth + (token === "(" ? 1 : -1);
    else if (token[0] !== "\\") [this.inImport, this.imageSetDepth] = [false, 0];
  }
}

function urlAt(text: string, at: number): string {
  const window = text.slice(at, at + URL_WINDOW);
  const end = window.search(/["')\n]/);
  return end < 0 ? window : window.slice(0, end);
}

export function rewriteCss(text: string, map: UrlMapper): string {
  return new CssRewriter(map).write(text, true);
}
