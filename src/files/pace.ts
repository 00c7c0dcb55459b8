import { setImmediate } from "node:timers";

const SLICE_MS = 4;

/** Lets long work on the serving thread give way to other requests: `if (pace.due()) await pace.rest()`. */
export class Pace {
  private since = performance.now();
  private steps = 0;

  /** Call it once for each small step. It reads the clock at every 64th. */
  due(): boolean {
    return ++this.steps % 64 === 0 && performance.now() - this.since > SLICE_MS;
  }

  async rest(): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve));
    this.since = performance.now();
  }
}
