import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const headerRegexp: Matcher = {
  name: "header_regexp",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => () => false,
};
