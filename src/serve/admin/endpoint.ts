import { formatListenAddress, type ListenAddress } from "../../config/plan.ts";
import type { AdminSettings } from "../../directives/options/operating.ts";
import { messageOf } from "../../http/error.ts";
import type { Frontage } from "../front/frontage.ts";
import { listen, type Listener } from "../front/listener.ts";
import { bindFailure } from "../listeners.ts";
import { adminHandler, type Administered } from "./api.ts";
import { socketsToTry } from "./socket_folder.ts";

/** For the reply to the very request that moved or ended the endpoint. */
const LAST_REPLY_TIME = 2000;

/** The admin listener, which follows the config. */
export class AdminEndpoint {
  private open: { readonly key: string; readonly listener: Listener } | null = null;

  constructor(private readonly server: Administered) {}

  /**
   * Binds the address if it is new. That fails only a reload which names another address: a server without its admin
   * endpoint is better than none.
   */
  async stage(
    given: AdminSettings | "off" | null,
    first: boolean,
  ): Promise<{ commit(): void; discard(): Promise<void> }> {
    const settings = given ?? { address: null, origins: [], enforceOrigin: false };
    const old = this.open;
    if (settings === "off") return { commit: () => void this.close(), discard: () => Promise.resolve() };
    const key = settings.address === null ? "" : formatListenAddress(settings.address);
    const frontage: Frontage = {
      handle: adminHandler(this.server, settings),
      limits: {},
      protocols: ["h1"],
      proxyProtocol: null,
      handshake: null,
      log: this.server.log,
    };
    if (old?.key === key) return { commit: () => void old.listener.swap(frontage), discard: () => Promise.resolve() };
    try {
      const listener = await bindAdmin(settings.address, frontage);
      return {
        commit: (): void => {
          this.close();
          this.open = { key, listener };
          this.server.log("info", "admin", "admin endpoint", { address: formatListenAddress(listener.address) });
        },
        discard: () => listener.close(0),
      };
    } catch (error) {
      if (!first && old !== null) throw new Error(`the admin endpoint: ${messageOf(error)}`);
      const message = "no admin endpoint, so `fairway reload` and `fairway stop` cannot reach this server";
      return { commit: () => this.server.log("warn", "admin", message, { error }), discard: () => Promise.resolve() };
    }
  }

  async close(): Promise<void> {
    const listener = this.open?.listener;
    this.open = null;
    await listener?.close(LAST_REPLY_TIME);
  }
}

async function bindAdmin(address: ListenAddress | null, frontage: Frontage): Promise<Listener> {
  const candidates: ListenAddress[] = address === null
    ? socketsToTry().map((path) => ({ kind: "unix", path, mode: 0o600 }))
    : [address.kind === "tcp" && address.host === "localhost" ? { ...address, host: "127.0.0.1" } : address];
  for (;;) {
    const candidate = candidates.shift()!;
    try {
      return await listen(candidate, frontage);
    } catch (error) {
      const inUse = (error as NodeJS.ErrnoException).code === "EADDRINUSE";
      if (!inUse || candidates.length === 0) throw bindFailure(candidate, error);
    }
  }
}
