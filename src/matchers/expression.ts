import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const expression: Matcher = {
  name: "expression",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => () => false,
};
