// Repeats the metrics under Caddy's names, for dashboards that were made for Caddy.

import type { Family, Labels } from "./family.ts";

const OF_REQUESTS = /^fairway_http_(?:request|response)/;
const ALSO_IN_CADDY = /^fairway_(?:config_last_reload|reverse_proxy_upstreams_healthy)/;
const DURATION = "fairway_http_request_duration_seconds";

function renamed(source: Family, name: string): Family {
  const more: Labels = OF_REQUESTS.test(source.name) ? { handler: "subroute" } : {};
  const values = source.values.map(({ labels, value, metricName }) => ({
    labels: { ...labels, ...more },
    value,
    ...metricName && { metricName: metricName.replace(source.name, name) },
  }));
  return { ...source, name, values };
}

export function withCaddyNames(families: readonly Family[]): Family[] {
  return families.flatMap((one) => {
    if (!OF_REQUESTS.test(one.name) && !ALSO_IN_CADDY.test(one.name)) return [one];
    const more = one.name === DURATION ? [renamed(one, "caddy_http_response_duration_seconds")] : [];
    return [one, renamed(one, one.name.replace("fairway", "caddy")), ...more];
  });
}
