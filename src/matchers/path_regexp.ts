import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const pathRegexp: Matcher = {
  name: "path_regexp",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => () => false,
};
