// The syntax of `dynamic`, which finds upstreams in DNS.

import { isIP } from "node:net";
import { keyword, oneOf, optional, text, value } from "../../config/schema/arguments.ts";
import { joined, type Results, rows, single, subdirectives } from "../../config/schema/blocks.ts";
import { either, form, ignored, lazy, list, one } from "../../config/schema/forms.ts";
import type { Argument, Scope, Shape } from "../../config/schema/shape.ts";
import { defaultIfFaulty, durationFromZero, EMPTY_WORD, ifFaulty } from "../../config/schema/untidy.ts";
import type { DynamicSource } from "../../proxy/settings.ts";
import { readEndpoint, readPort } from "../../upstream/address.ts";

export const resolver: Argument<string> = value("the IP address of a DNS server", (text) => {
  const address = text.replace(/^(?:udp|tcp)[46]?\//, "");
  const endpoint = readEndpoint(isIP(address) === 6 ? `[${address}]` : address, 53);
  return endpoint?.network === "tcp" && isIP(endpoint.host) !== 0 ? endpoint.name : undefined;
});

const soundPort = value("a port", (text) => text.includes("{") || readPort(text) ? text : undefined);
const portOrPlaceholder = defaultIfFaulty(
  ifFaulty(soundPort, /./s, "no upstream is found", (text) => text),
  EMPTY_WORD,
);

const SHARED_LINES = {
  name: single("The name to look up.", one("name", text)),
  refresh: single("How long an answer is used. The default is 1m.", one("interval", durationFromZero)),
  resolvers: joined("DNS servers to ask instead of the system's.", list("ip", resolver)),
  dial_timeout: single("How long a look-up may take. The default is 5s.", one("duration", durationFromZero)),
  dial_fallback_delay: single("Has no effect.", ignored("resolvers are given by address, and asked in turn")),
};

function lowerShared(lines: Results<typeof SHARED_LINES>): Pick<DynamicSource, "refresh" | "resolvers" | "timeout"> {
  return { refresh: lines.refresh || 60_000, resolvers: lines.resolvers, timeout: lines.dial_timeout || 5000 };
}

function noName(source: string, scope: Scope): string {
  scope.warn(
    `"dynamic ${source}" lacks the name to look up, so no upstream is found`,
    `write dynamic ${source} <name>`,
  );
  return "";
}

const addressRecords: Shape<DynamicSource[]> = form(
  { source: keyword("a"), name: optional(text), port: optional(portOrPlaceholder) },
  subdirectives({
    ...SHARED_LINES,
    port: single("The upstreams' port. The default is 80.", one("port", portOrPlaceholder)),
    versions: joined("Which addresses to ask for. The default is both.", list("version", oneOf("ipv4", "ipv6"))),
  }),
  ({ name, port, block }, scope) => {
    const versions = new Set(block.versions);
    return [{
      type: versions.size !== 1 ? "IP" : versions.has("ipv4") ? "A" : "AAAA",
      name: block.name ?? name ?? noName("a", scope),
      port: block.port ?? port ?? "80",
      gracePeriod: 0,
      ...lowerShared(block),
    }];
  },
);

const serviceRecords: Shape<DynamicSource[]> = form(
  { source: keyword("srv"), name: optional(text) },
  subdirectives({
    ...SHARED_LINES,
    service: single("The service in _service._proto.name.", one("service", text)),
    proto: single("The protocol in _service._proto.name.", one("proto", text)),
    grace_period: single("How long the last answer is used after a look-up fails.", one("duration", durationFromZero)),
  }),
  ({ name: argument, block }, scope) => {
    const name = block.name ?? argument ?? noName("srv", scope);
    const { service, proto } = block;
    if ((service === undefined) !== (proto === undefined)) {
      scope.warn("service and proto must be given together, so no upstream is found", "add the missing line");
    }
    return [{
      type: "SRV",
      name: (service ?? proto) === undefined ? name : `_${service ?? ""}._${proto ?? ""}.${name}`,
      port: "0",
      gracePeriod: block.grace_period ?? 0,
      ...lowerShared(block),
    }];
  },
);

export const dynamicSources: Shape<DynamicSource[]> = lazy(() =>
  either(
    addressRecords,
    serviceRecords,
    form({ source: keyword("multi") }, rows(either(addressRecords, serviceRecords)), ({ block }) => block.flat()),
  )
);
