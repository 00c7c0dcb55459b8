// Keeps a connection to Redis, with timeouts and reconnection.

import { createClient, type RedisClientType } from "@redis/client";
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { messageOf } from "../http/error.ts";
import type { Log } from "../runtime/log.ts";
import type { RedisAddress } from "./storage.ts";

/** Commands that may wait for an answer at once. Further ones fail. */
const MAX_WAITING = 10_000;
const MAX_RECONNECT_DELAY = 2000;

type None = Record<never, never>;
type Client = RedisClientType<None, None, None, 2>;

export interface RedisConnection {
  readonly description: string;
  /** Fails at once while Redis is away, which includes the time after a command got no answer within the timeout. */
  send(...command: string[]): Promise<unknown>;
  close(): void;
}

/** Connects at the first command, and again whenever the connection is lost. Each outage is logged once. */
export function connectRedis(address: RedisAddress, log: Log): RedisConnection {
  const { host, port, timeout, tls } = address;
  const description = `redis at ${host.includes(":") ? `[${host}]` : host}:${port}`;
  const socket = {
    host,
    port,
    connectTimeout: timeout,
    reconnectStrategy: (tries: number): number => Math.min(100 * 2 ** tries, MAX_RECONNECT_DELAY),
  };
  const options = {
    RESP: 2 as const,
    socket: tls === null ? socket : {
      ...socket,
      tls: true as const,
      servername: isIP(host) === 0 ? host : undefined,
      rejectUnauthorized: !tls.insecure,
      ca: tls.rootFile === null ? undefined : readFileSync(tls.rootFile, "utf8"),
    },
    username: address.username ?? undefined,
    password: address.password ?? undefined,
    database: address.db,
    disableOfflineQueue: true,
    commandsQueueMaxLength: MAX_WAITING,
  };

  let outage: string | null = null;
  let closed = false;
  const firstTry = Promise.withResolvers<void>();
  function lose(reason: string): void {
    if (outage === null && !closed) {
      log("error", "storage", "Redis is out of reach", { redis: description, error: reason });
    }
    outage = reason;
    firstTry.resolve();
  }
  let handshake: ReturnType<typeof setTimeout> | undefined;
  let client = newClient();

  function newClient(): Client {
    const made = createClient(options);
    made.on("error", (error: unknown) => {
      if (made !== client) return;
      clearTimeout(handshake);
      lose(messageOf(error) || String((error as NodeJS.ErrnoException).code));
    });
    // The library's own timeout ends when the connection is made, before Redis has said a word.
    made.on("connect", () => {
      clearTimeout(handshake);
      handshake = setTimeout(replaceClient, timeout);
    });
    made.on("ready", () => {
      // The client finishes a connection that was under way when it was destroyed.
      if (closed) return made.destroy();
      clearTimeout(handshake);
      if (outage !== null) log("info", "storage", "Redis is back", { redis: description });
      outage = null;
      firstTry.resolve();
    });
    return made;
  }

  /** A client that is opened again in the middle of its handshake would go on to dial twice. */
  function replaceClient(): void {
    lose(`it gave no answer in ${timeout} ms`);
    if (client.isOpen) client.destroy();
    client = newClient();
    connect();
  }

  function connect(): void {
    if (!client.isOpen && !closed) client.connect().catch(() => firstTry.resolve());
  }

  /** A Redis that is frozen or cut off closes no connection. Commands would pile up on it, and run when they are stale. */
  function giveUp(): void {
    lose(`it gave no answer in ${timeout} ms`);
    if (client.isReady) client.destroy();
    connect();
  }

  async function ask(command: string[]): Promise<unknown> {
    connect();
    await firstTry.promise;
    if (!client.isReady) throw new Error(`${description} is out of reach: ${outage ?? "the connection is closed"}`);
    return await client.sendCommand(command);
  }

  return {
    description,
    send: (...command) =>
      new Promise((resolve, reject) => {
        const timer = setTimeout(() => {
          reject(new Error(`${description} gave no answer in ${timeout} ms`));
          giveUp();
        }, timeout);
        ask(command).then(resolve, reject).finally(() => clearTimeout(timer));
      }),
    close(): void {
      closed = true;
      clearTimeout(handshake);
      firstTry.resolve();
      if (client.isOpen) client.destroy();
    },
  };
}
