// The syntax of a proxy's active and passive health checks.

import { many, text, value } from "../../config/schema/arguments.ts";
import { joined, type Results, rows, single } from "../../config/schema/blocks.ts";
import { flag, form, list, one, only } from "../../config/schema/forms.ts";
import { duration, integer } from "../../config/schema/quantities.ts";
import type { Scope } from "../../config/schema/shape.ts";
import { countFromZero, defaultIfFaulty, durationFromZero, statusToMatch } from "../../config/schema/untidy.ts";
import { regularExpression } from "../../graph/value_schema.ts";
import { isToken } from "../../http/fields.ts";
import type { ActiveSettings, PassiveSettings } from "../../proxy/settings.ts";
import { readEndpoint } from "../../upstream/address.ts";

const hostAndPort = value("a host and a port", (text) => readEndpoint(text)?.name);
const method = value("a method", (text) => isToken(text) ? text : undefined);
const fieldRow = form({ field: text, values: many(text) }, ({ field, values }) => {
  return (values.length === 0 ? [""] : values).map((value) => ({ name: field, value }));
});

export const HEALTH_LINES = {
  health_uri: single("The path and query that active checks ask for. It turns them on.", one("uri", text)),
  health_path: single("The older name of health_uri.", one("path", text)),
  health_upstream: single("Where checks go instead of the upstream.", one("address", hostAndPort)),
  health_port: single(
    "The port that checks go to. It turns them on.",
    one("port", defaultIfFaulty(integer(1, 65535), /^0$/)),
  ),
  health_interval: single("The time between checks. The default is 30s.", one("interval", duration)),
  health_passes: single("How many good checks in a row bring an upstream back.", one("count", countFromZero)),
  health_fails: single("How many bad checks in a row take an upstream out.", one("count", countFromZero)),
  health_timeout: single("How long a check may take. The default is 5s.", one("duration", durationFromZero)),
  health_method: single(
    "The method of a check. The default is GET.",
    one("method", defaultIfFaulty(method)),
  ),
  health_status: single("The status of a healthy upstream. The default is 2xx.", one("status", statusToMatch)),
  health_request_body: single("The body that a check sends.", one("body", text)),
  health_body: single("What the body of a healthy upstream must match.", one("regexp", regularExpression)),
  health_follow_redirects: single("Lets a check follow redirects.", flag),
  health_headers: single("Fields that a check sends.", only(rows(fieldRow))),
  fail_duration: single(
    "How long a failure is remembered. It turns passive checks on.",
    one("duration", durationFromZero),
  ),
  max_fails: single(
    "How many remembered failures take an upstream out. The default is 1.",
    one("count", countFromZero),
  ),
  unhealthy_status: joined("Statuses that count as failures.", list("status", statusToMatch)),
  unhealthy_latency: single("An answer this slow counts as a failure.", one("duration", durationFromZero)),
  unhealthy_request_count: single("The most requests that one upstream gets at once.", one("count", countFromZero)),
};

type Lines = Results<typeof HEALTH_LINES>;

export function lowerActiveChecks(lines: Lines, scope: Scope): ActiveSettings | null {
  const uri = lines.health_uri ?? lines.health_path;
  if (uri === undefined && lines.health_port === undefined) {
    const [idle] = Object.entries(lines).find(([name, set]) => name.startsWith("health_") && set !== undefined) ?? [];
    if (idle) scope.warn(`"${idle}" has no effect, as active checks are off`, "health_uri turns them on");
    return null;
  }
  if (lines.health_upstream && lines.health_port) scope.fail("health_upstream and health_port exclude each other");
  return {
    uri: uri?.replace(/^https?:\/\/[^/?]*/, "") ?? "/",
    upstream: lines.health_upstream ?? null,
    port: lines.health_port ?? null,
    interval: lines.health_interval || 30_000,
    timeout: lines.health_timeout || 5000,
    passes: lines.health_passes || 1,
    fails: lines.health_fails || 1,
    method: lines.health_method ?? "GET",
    fields: lines.health_headers?.flat() ?? [],
    requestBody: lines.health_request_body ?? "",
    followRedirects: lines.health_follow_redirects ?? false,
    status: Math.max(0, lines.health_status ?? 0) || 2,
    body: lines.health_body ?? null,
  };
}

export function lowerPassiveChecks(lines: Lines, scope: Scope): PassiveSettings {
  if (!lines.fail_duration && (lines.max_fails || lines.unhealthy_latency || lines.unhealthy_status.length > 0)) {
    scope.warn("no failure is counted, as passive checks are off", "fail_duration turns them on");
  }
  return {
    failDuration: lines.fail_duration ?? 0,
    maxFails: lines.max_fails || 1,
    maxRequests: lines.unhealthy_request_count ?? 0,
    statuses: lines.unhealthy_status,
    latency: lines.unhealthy_latency ?? 0,
  };
}
