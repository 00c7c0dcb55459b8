import type { Matcher } from "../graph/directive.ts";
import { addressMatcher } from "./address.ts";

export const remoteIp: Matcher<{ ranges: string[] }> = addressMatcher(
  "remote_ip",
  "The connection's peer is in one of the ranges.",
  (exchange) => exchange.connection.remoteAddress,
);
