// The `metrics` directive: answers with the server's metrics, in the Prometheus text format.

import { Buffer } from "node:buffer";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { flag, form } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import type { Service } from "../graph/services.ts";
import { bytesBody } from "../http/body.ts";
import { Fields } from "../http/fields.ts";
import { EXPOSITION_TYPE } from "../observe/metrics/family.ts";

export interface MetricsSource {
  /** Set by the directive, so that a config which serves metrics also gathers them. */
  wanted: boolean;
  scrape(): Promise<string>;
}

/** A running server provides its own. */
export const METRICS: Service<MetricsSource> = {
  name: "metrics",
  open: () => ({ wanted: false, scrape: () => Promise.resolve("") }),
};

export const metrics: Directive<null> = defineDirective({
  name: "metrics",
  help: "Answers with the server's metrics, in the Prometheus text format.",
  syntax: form(
    {},
    subdirectives({ disable_openmetrics: single("Says what is always so: OpenMetrics is not offered.", flag) }),
    () => null,
  ),
  traits: { answers: "always" },
  build(_data, { services }) {
    const source = services.use(METRICS);
    source.wanted = true;
    return () => async (exchange) => {
      const body = bytesBody(Buffer.from(await source.scrape()));
      return exchange.reply(200, Fields.of(["Content-Type", EXPOSITION_TYPE]), body);
    };
  },
});
