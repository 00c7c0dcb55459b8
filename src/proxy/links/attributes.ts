// Says which HTML attributes hold URLs, and maps the URLs in their values.

import { KEEP_MARK } from "./requests.ts";
import { applyMapper, type UrlMapper } from "./url_mapper.ts";

const ON_ANY_ELEMENT = new Set(["href", "src", "xlink:href", "formaction", "poster", "cite", "longdesc", "background"]);
const ON_ONE_ELEMENT = new Map([["action", "form"], ["data", "object"], ["codebase", "object"], ["manifest", "html"]]);
/** HTML's "parse a srcset attribute": a URL may hold commas, and its descriptors end at one. */
const CANDIDATE = /([^\s,]\S*?)(,+(?=\s|$)|\s[^,]*|$)/g;

export function isUrlAttribute(element: string, name: string): boolean {
  return ON_ANY_ELEMENT.has(name) || ON_ONE_ELEMENT.get(name) === element;
}

/** The value with its URLs mapped. Both names are in lower case. */
export function mapAttribute(element: string, name: string, value: string, map: UrlMapper): string {
  if (isUrlAttribute(element, name)) return applyMapper(value, map);
  if (name === "srcset" || name === "imagesrcset") {
    return value.replace(CANDIDATE, (_, url: string, rest: string) => applyMapper(url, map) + rest);
  }
  return name === "ping" ? value.replace(/\S+/g, (url) => applyMapper(url, map)) : value;
}

const JSON_STRING = /"((?:[^"\\]|\\.)*)"(?=(\s*:\s*"(?!sha\d+-))?)/g;

/** A key that is a specifier must be spelled as scripts spell it, so it changes only where they do. */
export function mapImportMap(json: string, map: UrlMapper, scriptsAreMapped: boolean): string {
  return json.replace(
    JSON_STRING,
    (whole, text: string, isSpecifier?: string) =>
      isSpecifier && !scriptsAreMapped ? whole : `"${applyMapper(text, map)}"`,
  );
}

/** Adds `KEEP_MARK` to a URL's query. */
export function markAsKept(url: string): string {
  const end = url.search(/(?<!&)#|\s*$/);
  return url.slice(0, end) + (url.slice(0, end).includes("?") ? "&amp;" : "?") + KEEP_MARK + url.slice(end);
}
