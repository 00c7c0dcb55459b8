// Counts requests for rate limits in Redis.

import { createHash, randomBytes } from "node:crypto";
import { Buffer } from "node:buffer";
import type { Log } from "../runtime/log.ts";
import type { MaybePromise } from "../http/reply.ts";
import type { RedisConnection } from "../storage/redis_connection.ts";
import type { RateStore } from "./rate_store.ts";
import type { Rate } from "./sliding_window.ts";

/** The same sliding window as in memory, on Redis's clock. Each event is a member of a sorted set, which expires. */
const TAKE = `
local clock = redis.call("TIME")
local now, events, window = clock[1] * 1000 + math.floor(clock[2] / 1000), tonumber(ARGV[1]), tonumber(ARGV[2])
redis.call("ZREMRANGEBYSCORE", KEYS[1], "-inf", now - window)
local over = redis.call("ZCARD", KEYS[1]) - events
if over >= 0 then return redis.call("ZRANGE", KEYS[1], over, over, "WITHSCORES")[2] + window - now end
redis.call("ZADD", KEYS[1], now, ARGV[3])
redis.call("PEXPIRE", KEYS[1], window)
return 0`;

/** After a failure, how long requests go without Redis before one of them tries it again. */
const RETRY_PAUSE = 1000;

/** Counts in Redis, and in `local` too, which decides alone while Redis is away. */
export class RedisRateStore implements RateStore {
  private readonly tag = randomBytes(6).toString("base64url");
  private serial = 0;
  private down = false;
  private retryAt = 0;
  private closed = false;

  constructor(
    private readonly redis: RedisConnection,
    private readonly prefix: string,
    private readonly local: RateStore,
    private readonly log: Log,
  ) {}

  take(zone: string, key: string, rate: Rate): MaybePromise<number> {
    if (this.closed || rate.events === 0) return this.local.take(zone, key, rate);
    if (this.down) {
      if (performance.now() < this.retryAt) return this.local.take(zone, key, rate);
      this.retryAt = Infinity;
    }
    return this.ask(zone, key, rate);
  }

  close(): void {
    this.closed = true;
    this.redis.close();
  }

  private async ask(zone: string, key: string, rate: Rate): Promise<number> {
    // A key may be a credential, and of any length.
    const digest = createHash("sha256").update(Buffer.from(key, "latin1")).digest("base64url").slice(0, 22);
    const values = [String(rate.events), String(Math.ceil(rate.window)), this.tag + this.serial++];
    let wait: number;
    try {
      wait = Number(await this.redis.send("EVAL", TAKE, "1", `${this.prefix}/rate_limit/${zone}/${digest}`, ...values));
    } catch (error) {
      if (!this.down && !this.closed) this.report("warn", "counting on this server alone until Redis is back", error);
      this.down = true;
      this.retryAt = performance.now() + RETRY_PAUSE;
      return await this.local.take(zone, key, rate);
    }
    if (this.down) this.report("info", "counting in Redis again");
    this.down = false;
    if (wait === 0) await this.local.take(zone, key, rate);
    return wait;
  }

  private report(level: "info" | "warn", message: string, error?: unknown): void {
    this.log(level, "http.handlers.rate_limit", message, { redis: this.redis.description, error });
  }
}
