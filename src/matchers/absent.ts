// Caddy's matchers that Fairway knows only by name.

import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const urlPattern: Matcher<never> = {
  name: "url_pattern",
  help: "Caddy's matcher for the URL Pattern syntax, which Fairway does not have.",
  syntax: lacking("use path, path_regexp, host and query"),
  build: (data) => data,
};
