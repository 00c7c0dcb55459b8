import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const varsRegexp: Matcher = {
  name: "vars_regexp",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => () => false,
};
