import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const protocol: Matcher = {
  name: "protocol",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => () => false,
};
