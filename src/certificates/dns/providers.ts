// Lists the DNS providers.

import type { DnsProviderSettings } from "../settings.ts";
import type { ProviderApi } from "./api.ts";
import { cloudflare } from "./cloudflare.ts";
import { digitalocean } from "./digitalocean.ts";
import { duckdns } from "./duckdns.ts";
import { execProvider } from "./exec.ts";
import { porkbun } from "./porkbun.ts";
import type { DnsProvider } from "./provider.ts";
import { rfc2136 } from "./rfc2136.ts";
import { route53 } from "./route53.ts";

export function openProvider(settings: DnsProviderSettings, api: ProviderApi): DnsProvider {
  switch (settings.name) {
    case "cloudflare":
      return cloudflare(settings.secrets, api);
    case "digitalocean":
      return digitalocean(settings.secrets, api);
    case "duckdns":
      return duckdns(settings.secrets, settings.domain, api);
    case "exec":
      return execProvider(settings.command);
    case "porkbun":
      return porkbun(settings.secrets, api);
    case "rfc2136":
      return rfc2136(settings);
    case "route53":
      return route53(settings, api);
  }
}
