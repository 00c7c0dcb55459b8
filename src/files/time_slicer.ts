// Lets long work pause now and then, so that other requests are served.

import { setImmediate } from "node:timers";

const SLICE_MS = 4;

/** Lets long work on the serving thread give way to other requests: `if (slicer.due()) await slicer.rest()`. */
export class TimeSlicer {
  private since = performance.now();

  due(): boolean {
    return performance.now() - this.since > SLICE_MS;
  }

  async rest(): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve));
    this.since = performance.now();
  }
}
