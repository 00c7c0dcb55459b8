// Answers ACME challenges on the config's listeners, or on temporary ones.

import type { ChallengePorts } from "../../certificates/acme/issuer.ts";
import type { Challenges } from "../../certificates/challenges.ts";
import { canonicalName, isCertifiable } from "../../certificates/names.ts";
import type { ChallengeType } from "../../certificates/settings.ts";
import type { Server } from "../../config/plan.ts";
import type { Handler } from "../../graph/exchange.ts";
import { hostName } from "../../graph/site_table.ts";
import { bytesBody } from "../../http/body.ts";
import { messageOf } from "../../http/error.ts";
import { Fields } from "../../http/fields.ts";
import type { Log } from "../../runtime/log.ts";
import type { UsagePool } from "../../runtime/usage_pool.ts";
import { listen, type Listener } from "../front/listener.ts";
import type { ListenerConfig } from "../front/listener_config.ts";
import { createHandshake } from "./handshake.ts";

/** RFC 8555 8.3. */
const CHALLENGE_PATH = "/.well-known/acme-challenge/";

/** Answers HTTP-01. Any other token goes on to the site, which may have an ACME client of its own behind it. */
export function withChallenges(challenges: Challenges, handler: Handler): Handler {
  return (exchange) => {
    const { path } = exchange.target;
    if (!path.startsWith(CHALLENGE_PATH) || exchange.method !== "GET") return handler(exchange);
    const name = canonicalName(hostName(exchange.host));
    if (!isCertifiable(name)) return handler(exchange);
    return challenges.httpAnswer(name, path.slice(CHALLENGE_PATH.length)).then((answer) => {
      if (answer === null) return handler(exchange);
      return exchange.reply(200, Fields.of(["Content-Type", "text/plain"]), bytesBody(answer));
    });
  };
}

/** Where the config does not listen on a challenge's port, a listener stands there for the time of the challenge. */
export function challengePorts(
  servers: readonly Server[],
  challenges: Challenges,
  pool: UsagePool,
  log: Log,
): ChallengePorts {
  const hosts = new Set(servers.flatMap(({ tls, listen }) => tls && listen.kind === "tcp" ? [listen.host] : []));

  function isOpen(type: ChallengeType, port: number): boolean {
    return servers.some(({ tls, listen }) =>
      tls === (type === "tls-alpn-01") && listen.kind === "tcp" && listen.port === port
    );
  }

  function config(type: ChallengeType): ListenerConfig {
    const selector = { choose: () => null, challenge: (name: string) => challenges.tlsAnswer(name) };
    return {
      handle: withChallenges(challenges, (exchange) => exchange.reply(404)),
      handshake: type === "http-01" ? null : createHandshake(selector, log),
      protocols: ["h1"],
      limits: {},
      proxyProtocol: null,
      log,
    };
  }

  async function whileOpen(type: ChallengeType, port: number, work: () => Promise<void>): Promise<void> {
    if (isOpen(type, port)) return await work();
    const usage = pool.sibling();
    try {
      for (const host of hosts.has("") ? [""] : hosts) {
        const open = (): Promise<Listener> => listen({ kind: "tcp", host, port }, config(type));
        const listener = usage.take(["challenge port", host, port], open, async (held) => (await held).close(0));
        // Whoever has the port may well pass the challenge on to us, so it is still worth a try.
        await listener.catch((error: unknown) => {
          log("warn", "tls.obtain", "cannot listen for a challenge", { type, port, error: messageOf(error) });
        });
      }
      await work();
    } finally {
      await usage.release();
    }
  }

  return { isOpen, whileOpen };
}
