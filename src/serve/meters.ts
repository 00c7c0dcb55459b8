// Counts a config's requests for the metrics.

import type { Plan, Server, Site } from "../config/plan.ts";
import type { Ending, Exchange, Handler } from "../graph/exchange.ts";
import type { Family, Labels } from "../observe/metrics/family.ts";
import { Meter, requestFamilies } from "../observe/metrics/request_metrics.ts";
import type { UsagePool } from "../runtime/usage_pool.ts";
import { CLIENT_LEFT } from "./access_log.ts";

/** One config's request counts. It carries on those of the config before it that have the same labels. */
export class Meters {
  private readonly meters = new Map<string, Meter>();

  constructor(private readonly plan: Plan, private readonly usage: UsagePool) {}

  wrap(server: Server, name: string, handler: Handler, perHost: boolean): Handler {
    const whole = this.meterFor({ server: name });
    const other = perHost ? this.meterFor({ server: name, host: "_other" }) : whole;
    const bySite = new Map<Site | undefined, Meter>();
    for (const { host, site } of perHost ? server.hosts : []) {
      const key = this.plan.sites[site];
      if (host !== "" && !bySite.has(key)) bySite.set(key, this.meterFor({ server: name, host }));
    }
    const count = (exchange: Exchange, { reply, bytesRead, bytesSent }: Ending): void => {
      whole.inFlight--;
      const meter = bySite.get(exchange.site?.plan) ?? other;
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

  families(): Family[] {
    return this.meters.size === 0 ? [] : requestFamilies([...this.meters.values()]);
  }

  private meterFor(labels: Labels): Meter {
    const key = JSON.stringify(labels);
    const meter = this.usage.take(["meter", labels], () => new Meter(labels));
    this.meters.set(key, meter);
    return meter;
  }
}
