import { lacking } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const rateLimit: Directive = {
  name: "rate_limit",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => PASS,
};
