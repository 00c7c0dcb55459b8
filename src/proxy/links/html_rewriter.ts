// Maps the URLs in an HTML page as it streams, and adds the page script. It splices: every other byte stays.

import { Buffer } from "node:buffer";
import { Tokenizer } from "htmlparser2";
import { mapRefresh } from "../mounting.ts";
import { isUrlAttribute, mapAttribute, mapImportMap, markAsKept } from "./attributes.ts";
import { CssRewriter, rewriteCss } from "./css_rewriter.ts";
import { rewriteScript } from "./script_rewriter.ts";
import { hasHashes } from "./security_policy.ts";
import { applyMapper, type UrlMapper } from "./url_mapper.ts";

export interface HtmlOptions {
  readonly map: UrlMapper;
  /** Whether scripts are rewritten too. */
  readonly scripts: boolean;
  /** The element of the page script, or "" for none. */
  readonly element: string;
  /** The response is known to be shown as a page. Otherwise only one that looks like a whole page gets the script. */
  readonly isPage: boolean;
  readonly hashesScripts: boolean;
  readonly hashesStyles: boolean;
}

/** A longer tag, inline script or import map passes as it is. This bounds what is held back. */
export const MAX_HELD = 1024 * 1024;
const SCRIPT_TYPE = /^\s*(?:|module|(?:text|application)\/(?:x-)?(?:java|ecma)script)\s*$/i;

const recentNames = new Array<string>(256).fill("");

interface Attribute {
  readonly name: string;
  start: number;
  end: number;
}

/** Takes and gives byte strings. Offsets count from the start of the page. */
export class HtmlRewriter {
  private readonly tokenizer: Tokenizer;
  /** The input from offset `base` on. */
  private held = "";
  private base = 0;
  /** Input before this offset is in the output. Input before `settled` can no longer change. */
  private copied = 0;
  private settled = 0;
  private output = "";
  private tag: { readonly name: string; readonly start: number; readonly attributes: Attribute[] } | null = null;
  private style: CssRewriter | null = null;
  private script: { readonly kind: "code" | "importmap"; readonly start: number; end: number } | null = null;
  private pendingElement: string;
  private isPage: boolean;
  private hashes: { scripts: boolean; styles: boolean };

  constructor(private readonly options: HtmlOptions) {
    this.pendingElement = options.element;
    this.isPage = options.isPage;
    this.hashes = { scripts: options.hashesScripts, styles: options.hashesStyles };
    const settle = (_start: number, end: number): void => void (this.settled = end);
    const ignore = (): void => {};
    this.tokenizer = new Tokenizer({ decodeEntities: false }, {
      onopentagname: (start, end) => this.openTag(start, end),
      onattribname: (start, end) => this.tag?.attributes.push({ name: this.nameAt(start, end), start: -1, end: -1 }),
      onattribdata: (start, end) => this.extendValue(start, end),
      onopentagend: (end) => this.endTag(end + 1),
      onselfclosingtag: (end) => this.endTag(end + 1),
      ontext: (start, end) => this.text(start, end),
      onclosetag: (_start, end) => {
        this.endRawText();
        this.settled = end;
      },
      ondeclaration: (_start, end) => {
        this.isPage = true;
        this.settled = end;
      },
      oncomment: settle,
      oncdata: settle,
      onprocessinginstruction: settle,
      onattribend: ignore,
      onattribentity: ignore,
      ontextentity: ignore,
      onend: ignore,
    });
  }

  /** Gives what can go out now. With `last` that is everything. */
  write(chunk: string, last: boolean = false): string {
    this.held += chunk;
    this.tokenizer.write(chunk);
    const end = this.base + this.held.length;
    if (last) this.tokenizer.end();
    if (last || end - Math.max(this.copied, this.settled) > MAX_HELD + 64) {
      this.tag = this.script = null;
      this.endRawText();
      this.settled = end;
    }
    this.copyTo(this.settled);
    this.held = this.held.slice(this.copied - this.base);
    this.base = this.copied;
    const { output } = this;
    this.output = "";
    return output;
  }

  private slice(start: number, end: number): string {
    return this.held.slice(start - this.base, end - this.base);
  }

  private nameAt(start: number, end: number): string {
    // A page has few distinct names, and finding one again costs less than making and hashing a new string.
    const { held } = this;
    const from = start - this.base;
    const slot = (held.charCodeAt(from) * 31 + held.charCodeAt(end - this.base - 1) * 7 + end - start) & 255;
    const known = recentNames[slot]!;
    if (known.length === end - start && held.startsWith(known, from)) return known;
    const name = this.slice(start, end).toLowerCase();
    return /^[a-z\d-]{1,24}$/.test(name) ? recentNames[slot] = Buffer.from(name).toString() : name;
  }

  private copyTo(offset: number): void {
    if (offset <= this.copied) return;
    this.output += this.slice(this.copied, offset);
    this.copied = offset;
  }

  private splice(start: number, end: number, text: string): void {
    this.copyTo(start);
    this.output += text;
    this.copied = end;
  }

  private openTag(start: number, end: number): void {
    if (start <= this.copied) return;
    const name = this.nameAt(start, end);
    this.tag = { name, start: start - 1, attributes: [] };
    if (this.pendingElement === "") return;
    this.isPage ||= name === "html" || name === "head" || name === "body";
    if (name !== "html" && name !== "head") this.inject(start - 1);
  }

  private inject(offset: number): void {
    if (this.isPage) this.splice(offset, offset, this.pendingElement);
    this.pendingElement = "";
  }

  private extendValue(start: number, end: number): void {
    const attribute = this.tag?.attributes.at(-1);
    if (attribute === undefined) return;
    if (attribute.start < 0) attribute.start = start;
    attribute.end = end;
  }

  private endTag(end: number): void {
    const { tag } = this;
    this.tag = null;
    this.settled = end;
    if (tag === null || end - tag.start > MAX_HELD) return;
    const { name, attributes } = tag;
    const valueOf = (wanted: string): string | undefined => {
      const found = attributes.find((attribute) => attribute.name === wanted);
      return found && (found.start < 0 ? "" : this.slice(found.start, found.end));
    };
    const pragma = name === "meta" ? valueOf("http-equiv")?.toLowerCase() : undefined;
    if (pragma === "content-security-policy" && hasHashes(valueOf("content") ?? "")) {
      this.hashes = { scripts: true, styles: true };
    }
    const kept = (name === "script" || name === "link") && Boolean(valueOf("integrity")) &&
      this.wouldChange(name, valueOf);
    for (const { name: key, start, end } of attributes) {
      if (start < 0) continue;
      const value = this.slice(start, end);
      const mapped = this.mapValue(name, key, value, pragma === "refresh", kept);
      if (mapped !== value) this.splice(start, end, mapped);
    }

    if (name === "head" && this.pendingElement !== "") this.inject(end);
    else if (name === "style" && !this.hashes.styles) this.style = new CssRewriter(this.options.map);
    else if (name === "script" && !this.hashes.scripts) {
      const type = valueOf("type") ?? "";
      if (type.toLowerCase() === "importmap") this.script = { kind: "importmap", start: end, end };
      else if (this.options.scripts && SCRIPT_TYPE.test(type)) this.script = { kind: "code", start: end, end };
    }
  }

  /** Whether what the element loads is of a kind that is rewritten. */
  private wouldChange(name: string, valueOf: (attribute: string) => string | undefined): boolean {
    const kind = `${valueOf("rel")} ${valueOf("as")}`;
    return /style/i.test(kind) || this.options.scripts && (name === "script" || /module|script/i.test(kind));
  }

  private mapValue(element: string, name: string, value: string, refreshes: boolean, kept: boolean): string {
    const { map } = this.options;
    if (name === "style") return this.hashes.styles || !value.includes("(") ? value : rewriteCss(value, map);
    if (refreshes && name === "content") return mapRefresh(value, (url) => applyMapper(url, map));
    const mapped = mapAttribute(element, name, value, map);
    const isOurs = kept && isUrlAttribute(element, name) &&
      (mapped !== value || !/^\s*(?:[\w+.-]+:|[/\\]{2})/.test(value));
    return isOurs ? markAsKept(mapped) : mapped;
  }

  private text(start: number, end: number): void {
    if (this.script !== null) return void (this.script.end = end);
    if (this.style !== null) this.splice(start, end, this.style.write(this.slice(start, end)));
    this.settled = end;
  }

  private endRawText(): void {
    const { style, script, options: { map, scripts } } = this;
    this.style = this.script = null;
    if (style !== null) this.output += style.write("", true);
    if (script === null || script.end - script.start > MAX_HELD) return;
    const code = this.slice(script.start, script.end);
    this.splice(
      script.start,
      script.end,
      script.kind === "code" ? rewriteScript(code, map) : mapImportMap(code, map, scripts),
    );
  }
}
