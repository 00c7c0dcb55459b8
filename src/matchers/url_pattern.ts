// The `url_pattern` matcher. The request's URL, with its path cleaned, fits a URL Pattern.

import { text, value } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { flag, form, one } from "../config/schema/forms.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import { HttpError } from "../http/error.ts";
import { toText } from "../uri/bytes.ts";
import { escapePathValue } from "../uri/escape.ts";
import { formatTarget, withPath } from "../uri/target.ts";
import { cleanView } from "../uri/view.ts";

interface UrlPatternSettings {
  readonly pattern: string;
  readonly base: string | null;
  readonly ignoreCase: boolean;
}

const COMPONENTS = ["protocol", "username", "password", "hostname", "port", "pathname", "search", "hash"] as const;

/** Patterns run on a backtracking engine, whose time grows with a power of the URL's length. */
const MAX_URL = 2048;

function compileUrlPattern({ pattern, base, ignoreCase }: UrlPatternSettings): URLPattern {
  if (base !== null) return new URLPattern(pattern, base, { ignoreCase });
  return new URLPattern(pattern.includes("://") ? pattern : `*://*:*${pattern}`, { ignoreCase });
}

export const urlPattern: Matcher<UrlPatternSettings> = defineMatcher<UrlPatternSettings>({
  name: "url_pattern",
  help:
    "The URL fits a URL Pattern, such as /books/:id. Its groups are in {http.url_pattern.pathname.id} and the like.",
  syntax: form(
    { pattern: text },
    subdirectives({
      base_url: single(
        "What a relative pattern is resolved against.",
        one("url", value("a URL", (text) => URL.canParse(text) ? text : undefined)),
      ),
      ignore_case: single("Compares without regard to case.", flag),
    }),
    ({ pattern, block }, scope) => {
      const settings = { pattern, base: block.base_url ?? null, ignoreCase: block.ignore_case ?? false };
      try {
        compileUrlPattern(settings);
      } catch {
        scope.fail(`"${pattern}" is no URL Pattern`, "write it as /books/:id or https://*.example.com/*");
      }
      return settings;
    },
  ),
  namesPath: ({ pattern }) => !/^\/?\*$/.test(pattern),
  build(settings) {
    const pattern = compileUrlPattern(settings);
    return (exchange) => {
      const { target, host, connection } = exchange;
      const path = escapePathValue(cleanView(target.path));
      const url = `${connection.tls === null ? "http" : "https"}://${host || "localhost"}${
        formatTarget(withPath(target, path))
      }`;
      // A guard must not be passed by padding a URL, so this is no mismatch.
      if (url.length > MAX_URL) throw new HttpError(414, `url_pattern takes URLs of up to ${MAX_URL} bytes`);
      if (!URL.canParse(toText(url))) throw new HttpError(400, "the request's Host makes no URL");
      const found = pattern.exec(toText(url));
      for (const component of found === null ? [] : COMPONENTS) {
        for (const [name, group] of Object.entries(found![component].groups)) {
          exchange.define(`http.url_pattern.${component}.${name}`, group ?? "");
        }
      }
      return found !== null;
    };
  },
});
