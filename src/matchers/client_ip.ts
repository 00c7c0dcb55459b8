import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const clientIp: Matcher = {
  name: "client_ip",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => () => false,
};
