import { formatListenAddress, type Plan, type Server, type Site } from "../config/plan.ts";
import type { Ending, Exchange, Handler } from "../graph/exchange.ts";
import type { Family, Labels } from "../observe/metrics/family.ts";
import { Meter, requestFamilies } from "../observe/metrics/request_metrics.ts";
import { CLIENT_LEFT } from "./access_log.ts";

/** A process's request counts. They outlive reloads, for as long as a config has their labels. */
export class Meters {
  private meters = new Map<string, Meter>();

  /** The meter of these labels, entered in `used`. */
  private meterFor(labels: Labels, used: Map<string, Meter>): Meter {
    const key = JSON.stringify(labels);
    const meter = used.get(key) ?? this.meters.get(key) ?? new Meter(labels);
    used.set(key, meter);
    return meter;
  }

  /** Counts a server's requests. `used` gathers the meters of one config, for `adopt`. */
  wrap(plan: Plan, server: Server, handler: Handler, perHost: boolean, used: Map<string, Meter>): Handler {
    const labels = { server: formatListenAddress(server.listen) };
    const whole = this.meterFor(perHost ? { ...labels, host: "_other" } : labels, used);
    const bySite = new Map<Site | undefined, Meter>();
    for (const { host, site } of perHost ? server.hosts : []) {
      if (host === "" || bySite.has(plan.sites[site])) continue;
      bySite.set(plan.sites[site], this.meterFor({ ...labels, host }, used));
    }
    const count = (exchange: Exchange, { reply, bytesRead, bytesSent }: Ending): void => {
      whole.inFlight--;
      const meter = bySite.get(exchange.site?.plan) ?? whole;
      const seconds = (performance.now() - exchange.startedAt) / 1000;
      if (exchange.error !== null) meter.errors++;
      meter.count(exchange.original.method, reply?.status ?? CLIENT_LEFT, seconds, bytesRead, bytesSent);
    };
    return (exchange) => {
      whole.inFlight++;
      exchange.onEnd(count);
      return handler(exchange);
    };
  }

  adopt(used: Map<string, Meter>): void {
    this.meters = used;
  }

  families(): Family[] {
    return this.meters.size === 0 ? [] : requestFamilies([...this.meters.values()]);
  }
}
