// Storage in Redis.

import { randomUUID } from "node:crypto";
import type { Log } from "../runtime/log.ts";
import { connectRedis, type RedisConnection } from "./redis_connection.ts";
import type { Lease, RedisStorageSettings, Storage } from "./storage.ts";

/** Runs a command on a lock only for its holder, in one step. */
const IF_HOLDER = `if redis.call("GET", KEYS[1]) ~= ARGV[1] then return 0 end
return redis.call(ARGV[2], KEYS[1], unpack(ARGV, 3))`;
const MOVE = `if redis.call("EXISTS", KEYS[1]) == 1 then redis.call("RENAME", KEYS[1], KEYS[2]) end`;

/** One Redis string a key, under a prefix. */
export class RedisStorage implements Storage {
  readonly description: string;
  private readonly redis: RedisConnection;
  private readonly prefix: string;

  constructor(settings: RedisStorageSettings, log: Log) {
    this.redis = connectRedis(settings, log);
    this.description = this.redis.description;
    this.prefix = `${settings.keyPrefix}/`;
  }

  async read(key: string): Promise<string | null> {
    return await this.redis.send("GET", this.prefix + key) as string | null;
  }

  async write(key: string, text: string): Promise<void> {
    await this.redis.send("SET", this.prefix + key, text);
  }

  async remove(key: string): Promise<void> {
    await this.redis.send("DEL", this.prefix + key);
  }

  async move(key: string, to: string): Promise<void> {
    await this.redis.send("EVAL", MOVE, "2", this.prefix + key, this.prefix + to);
  }

  async list(folder: string): Promise<string[]> {
    const pattern = `${(this.prefix + folder).replace(/[\\*?[\]]/g, "\\$&")}/*`;
    const keys = new Set<string>();
    let cursor = "0";
    do {
      const page = await this.redis.send("SCAN", cursor, "MATCH", pattern, "COUNT", "1000") as [string, string[]];
      cursor = page[0];
      for (const key of page[1]) keys.add(key.slice(this.prefix.length));
    } while (cursor !== "0");
    return [...keys];
  }

  async tryLock(name: string, lifetime: number): Promise<Lease | null> {
    const key = `${this.prefix}locks/${name}`;
    const holder = randomUUID();
    if (await this.redis.send("SET", key, holder, "NX", "PX", String(lifetime)) === null) return null;
    const asHolder = (...command: string[]): Promise<unknown> =>
      this.redis.send("EVAL", IF_HOLDER, "1", key, holder, ...command);
    return {
      renew: async () => await asHolder("PEXPIRE", String(lifetime)) === 1,
      release: async () => void await asHolder("DEL"),
    };
  }

  close(): void {
    this.redis.close();
  }
}
