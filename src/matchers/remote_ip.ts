import { lacking } from "../config/schema/forms.ts";
import type { Matcher } from "../graph/directive.ts";

export const remoteIp: Matcher = {
  name: "remote_ip",
  help: "Not built yet.",
  syntax: lacking(),
  build: () => () => false,
};
