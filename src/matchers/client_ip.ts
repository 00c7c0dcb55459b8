import type { Matcher } from "../graph/directive.ts";
import { addressMatcher } from "./address.ts";

export const clientIp: Matcher<{ ranges: string[] }> = addressMatcher(
  "client_ip",
  "The client is in one of the ranges. Behind one of the server's trusted_proxies, that is the address which it gives.",
  (exchange) => exchange.clientAddress,
);
