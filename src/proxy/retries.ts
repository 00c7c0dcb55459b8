// Decides whether a request is tried again, and when.

import { mentions } from "../config/plan.ts";
import type { Context, Test } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { MAX_TIMER } from "../runtime/clock.ts";
import type { RetrySettings } from "./settings.ts";

/** A body up to this size that `lb_retry_match` may want sent twice is read into memory first. */
export const REPEATABLE_BODY = 64 * 1024;

const ABOUT_REPLY = /(?:rp|reverse_proxy)\.(?:status_|header\.)/;
const TRANSPORT_ERROR = "http.reverse_proxy.is_transport_error";

/** When a request is tried again. */
export class RetryRules {
  readonly enabled: boolean;
  /** Whether some requests with a body may be sent twice. */
  readonly repeatsBodies: boolean;
  /** Whether an answer, and not only a failure, can cause a retry. */
  readonly judgesReplies: boolean;
  private readonly tests: readonly Test[];
  private readonly replyTests: readonly Test[];

  constructor(private readonly settings: RetrySettings, context: Context) {
    this.enabled = settings.retries > 0 || settings.duration > 0;
    this.tests = settings.match.map((nodes) => context.matchers(nodes));
    this.replyTests = this.tests.filter((_, index) => mentions(settings.match[index], ABOUT_REPLY));
    this.repeatsBodies = this.enabled && this.tests.length > 0;
    this.judgesReplies = this.enabled && this.replyTests.length > 0;
  }

  /** The ms to wait before the next try, or null if the tries or the time are used up. */
  pauseAfter(retries: number, began: number): number | null {
    const { settings } = this;
    if (!this.enabled || (settings.retries > 0 && retries >= settings.retries)) return null;
    const left = settings.duration === 0 ? Infinity : began + settings.duration - performance.now();
    return left <= 0 ? null : Math.min(settings.interval, left, MAX_TIMER);
  }

  /** For a request that failed after the upstream may have acted on it. */
  async allowsRepeat(exchange: Exchange, method: string): Promise<boolean> {
    return this.tests.length === 0 ? method === "GET" : await anyHolds(this.tests, exchange, true);
  }

  /** For the answer in `exchange.heldReply`. */
  rejectsReply(exchange: Exchange): Promise<boolean> {
    return anyHolds(this.replyTests, exchange, false);
  }
}

async function anyHolds(tests: readonly Test[], exchange: Exchange, transportError: boolean): Promise<boolean> {
  exchange.define(TRANSPORT_ERROR, transportError);
  for (const test of tests) {
    try {
      if (await test(exchange)) return true;
    } catch {
      // An expression on the status has none to compare after a failure, and that failure is the error to report.
    }
  }
  return false;
}
