// Opens the admin listener, and moves it when the config does.

import { chmodSync } from "node:fs";
import { resolve } from "node:path";
import { formatListenAddress, type ListenAddress } from "../../config/plan.ts";
import { messageOf } from "../../http/error.ts";
import { type AdminSettings, defaultAdminAddress } from "../../options/operating.ts";
import { codeOf } from "../../runtime/socket/network.ts";
import { bindFailure } from "../bind_failure.ts";
import { listen, type Listener, listenOnDescriptors } from "../front/listener.ts";
import type { ListenerConfig } from "../front/listener_config.ts";
import type { HeldSockets, SocketTable, StagedSockets } from "../socket_table.ts";
import { adminHandler, type AdminTarget } from "./api.ts";
import { writeInstanceFile } from "./instance_file.ts";
import { socketsToTry } from "./socket_folder.ts";

/** For the reply to the very request that moved or ended the endpoint. */
const LAST_REPLY_TIME = 2000;
const DEFAULT: AdminSettings = { address: null, origins: [], enforceOrigin: false };

export interface StagedEndpoint {
  /** Called once the server has its new `origin`. */
  commit(): void;
  discard(): Promise<void>;
}

/** The admin listener, which follows the config. */
export class AdminEndpoint {
  private open: { readonly key: string; readonly listener: Listener } | null = null;
  /** The address that the config in use asks for, which is not the open one if it could not be bound. */
  private wanted: string | null = null;
  private removeInstanceFile: (() => void) | null = null;

  constructor(private readonly server: AdminTarget, private readonly table: SocketTable | null) {}

  get sockets(): readonly HeldSockets[] {
    return this.table?.all ?? [];
  }

  /**
   * Binds the address if it is new. That fails only a reload which names another address. Otherwise a default socket
   * stands in, or the commands for this server would reach the one that has the address.
   */
  async stage(given: AdminSettings | "off" | null): Promise<StagedEndpoint> {
    const settings = given === "off"
      ? given
      : { ...DEFAULT, ...given, address: given?.address ?? defaultAdminAddress() };
    if (settings === "off") return { commit: () => void this.close(), discard: () => Promise.resolve() };
    const key = keyOf(settings.address);
    const staged = await this.stageAt(settings).catch(async (error: unknown): Promise<StagedEndpoint> => {
      if (this.open !== null && this.wanted !== key) throw new Error(`the admin endpoint: ${messageOf(error)}`);
      const fallback = settings.address === null ? null : await this.stageAt(DEFAULT).catch(() => null);
      const message = fallback === null
        ? "no admin endpoint, so `fairway reload` and `fairway stop` cannot reach this server"
        : "the admin endpoint is on a default socket, as its own address cannot be bound";
      return {
        commit: (): void => {
          this.server.log("warn", "admin", message, { error });
          fallback?.commit();
        },
        discard: () => fallback?.discard() ?? Promise.resolve(),
      };
    });
    return {
      commit: (): void => {
        staged.commit();
        this.wanted = key;
      },
      discard: staged.discard,
    };
  }

  async close(handedOver = false): Promise<void> {
    this.table?.close(handedOver);
    await this.stopListening();
  }

  private async stopListening(): Promise<void> {
    const listener = this.open?.listener;
    this.open = null;
    this.updateInstanceFile(DEFAULT);
    await listener?.close(LAST_REPLY_TIME);
  }

  private async stageAt(settings: AdminSettings): Promise<StagedEndpoint> {
    const { log } = this.server;
    const { address } = settings;
    const key = keyOf(address);
    const handle = adminHandler(this.server, settings);
    const config: ListenerConfig = {
      handle,
      limits: {},
      protocols: ["h1"],
      proxyProtocol: null,
      handshake: null,
      log,
    };
    const kept = this.open?.key === key ? this.open.listener : null;
    const { listener, sockets } = kept === null
      ? await bindAdmin(address, config, this.table)
      : { listener: kept, sockets: null };
    return {
      commit: (): void => {
        if (kept === null) {
          this.stopListening();
          this.open = { key, listener };
          if (sockets !== null) listener.swap(config, Object.values(sockets.grant(0))[0]);
          sockets?.commit();
          log("info", "admin", "admin endpoint", { address: formatListenAddress(listener.address) });
        } else {
          kept.swap(config);
          this.applyMode(address);
        }
        this.updateInstanceFile(settings);
      },
      async discard(): Promise<void> {
        sockets?.discard();
        if (kept === null) await listener.close(0);
      },
    };
  }

  private applyMode(address: ListenAddress | null): void {
    try {
      if (address?.kind === "unix" && address.mode !== undefined) chmodSync(address.path, address.mode);
    } catch (error) {
      this.server.log("error", "admin", "cannot set the admin socket's mode", { error });
    }
  }

  private updateInstanceFile({ address, origins }: AdminSettings): void {
    const { path } = this.server.origin;
    this.removeInstanceFile?.();
    this.removeInstanceFile = address === null || path === null
      ? null
      : writeInstanceFile({ address: settled(address), origin: origins[0] }, path);
  }
}

/** One spelling for each place, which holds in any working folder. */
function settled(address: ListenAddress): ListenAddress {
  if (address.kind === "unix") return { ...address, path: resolve(address.path) };
  return address.host === "localhost" ? { ...address, host: "127.0.0.1" } : address;
}

function keyOf(address: ListenAddress | null): string {
  return address === null ? "" : formatListenAddress(settled(address));
}

async function bindAdmin(
  address: ListenAddress | null,
  config: ListenerConfig,
  table: SocketTable | null,
): Promise<{ listener: Listener; sockets: StagedSockets | null }> {
  // A socket's path has a limit on its length, so a relative one is bound as it is.
  const candidates: ListenAddress[] = address === null
    ? socketsToTry().map((path) => ({ kind: "unix", path, mode: 0o600 }))
    : [address.kind === "tcp" ? settled(address) : address];
  // After a restart, the socket that was handed over comes first.
  const held = new Set(table?.all.map(({ address }) => formatListenAddress(address)));
  candidates.sort((one, other) =>
    Number(held.has(formatListenAddress(other))) - Number(held.has(formatListenAddress(one)))
  );
  for (;;) {
    const candidate = candidates.shift()!;
    try {
      if (table === null) return { listener: await listen(candidate, config), sockets: null };
      return { sockets: await table.stage([candidate], 1), listener: listenOnDescriptors(candidate, config) };
    } catch (error) {
      if (codeOf(error) !== "EADDRINUSE" || candidates.length === 0) {
        throw table === null ? bindFailure(candidate, error) : error;
      }
    }
  }
}
