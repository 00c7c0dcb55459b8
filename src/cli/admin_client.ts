// Finds the running server that a command is meant for, and calls its admin endpoint.

import { Buffer } from "node:buffer";
import { request } from "node:http";
import process from "node:process";
import { renderDiagnostics, wantsColor } from "../config/diagnostics/render.ts";
import type { ConfigSource } from "../config/load.ts";
import { lowerDocument } from "../config/lower/document.ts";
import type { Environment } from "../config/lower/load_scope.ts";
import { formatListenAddress } from "../config/plan.ts";
import { readDocument } from "../config/read/read_document.ts";
import { settingOf } from "../config/vocabulary.ts";
import { REGISTRY } from "../directives/registry.ts";
import { messageOf } from "../http/error.ts";
import { admin, type AdminSettings, defaultAdminAddress, parseAdminAddress } from "../options/operating.ts";
import { readInstanceFiles } from "../serve/admin/instance_file.ts";
import type { Peer, Status } from "../serve/admin/messages.ts";
import { existingSockets, socketFolder } from "../serve/admin/socket_folder.ts";
import { CommandFailure } from "./failure.ts";

const STATUS_TIME = 10_000;

export interface Call {
  readonly method: "GET" | "POST";
  readonly path: string;
  readonly type?: string;
  readonly body?: string;
  /** In milliseconds; 0 waits for as long as the server lives. */
  readonly timeout: number;
}

export function callAdmin({ address, origin }: Peer, call: Call): Promise<{ ok: boolean; text: string }> {
  const place = address.kind === "unix" ? { socketPath: address.path } : {
    host: /^(|0\.0\.0\.0|::|localhost)$/.test(address.host) ? "127.0.0.1" : address.host,
    port: address.port,
  };
  const own = address.kind === "unix"
    ? "localhost"
    : formatListenAddress({ ...address, host: address.host || "localhost" });
  const host = origin?.replace(/^\w+:\/\/|\/$/g, "") ?? own.replace(/^(0\.0\.0\.0|\[::\]):/, "localhost:");
  const headers = { Host: host, Origin: origin?.includes("://") ? origin.replace(/\/$/, "") : `http://${host}` };
  return new Promise((resolve, reject) => {
    const fail = (error: unknown): void => {
      clearTimeout(timer);
      const absent = /^(ECONNREFUSED|ENOENT)$/.test((error as NodeJS.ErrnoException).code ?? "");
      const reason = absent ? "nothing listens there" : messageOf(error);
      reject(new CommandFailure(`cannot reach a server at ${formatListenAddress(address)}: ${reason}`));
    };
    const timer = call.timeout > 0 ? setTimeout(fail, call.timeout, new Error("it gave no answer in time")) : undefined;
    const options = { ...place, method: call.method, path: call.path, agent: false };
    request({ ...options, headers: call.type ? { ...headers, "Content-Type": call.type } : headers }, (response) => {
      const chunks: Buffer[] = [];
      response.on("data", (chunk) => chunks.push(chunk)).on("error", fail).on("end", () => {
        clearTimeout(timer);
        resolve({ ok: response.statusCode === 200, text: Buffer.concat(chunks).toString() });
      });
    }).on("error", fail).end(call.body);
  });
}

/** Reads a config's `admin` option alone, so that a fault elsewhere, or a variable only the server has, is no bar. */
function adminOption(source: ConfigSource, env: Environment): AdminSettings | "off" | undefined {
  const read = readDocument(source, { env, mode: "literal" });
  const globals = read.document.globals.filter(({ name }) => name.text === admin.name);
  const { plan, diagnostics } = lowerDocument({ globals, sites: [], namedRoutes: [], files: [] }, REGISTRY, env);
  const errors = (read.broken && globals.length === 0 ? read.diagnostics : diagnostics).filter(({ severity }) =>
    severity === "error"
  );
  if (errors.length === 0) return settingOf(plan.options, admin);
  const report = renderDiagnostics(errors, read.sources, { color: wantsColor(process.stderr) });
  throw new CommandFailure("the config has errors", report);
}

export interface Search {
  /** From `--address`. */
  readonly address?: string;
  readonly source: ConfigSource | null;
  /** The config's absolute path. */
  readonly path: string | null;
  /** Whether the user's only server will do, even if it runs another file. */
  readonly anyFile: boolean;
}

/** Finds the server that a command is meant for: by `--address`, by the config's `admin`, or by the file it runs. */
export async function findServer({ address, source, path, anyFile }: Search): Promise<Peer> {
  if (address !== undefined) {
    const parsed = parseAdminAddress(address.replace(/^http:\/\//, "").replace(/^\//, "unix//"));
    if (parsed === undefined) {
      throw new CommandFailure(`"${address}" is no admin address: write HOST:PORT or unix/PATH`);
    }
    return { address: parsed };
  }
  const running = await runningServers(path);
  const same = running.filter(({ status }) => path !== null && status.config === path);
  // This goes before what the file says now, which may be broken, or name an address that is not in use yet.
  if (same.length === 1) return same[0]!;
  const option = source === null ? undefined : adminOption(source, (name) => process.env[name]);
  if (typeof option === "object" && option.address) return { address: option.address, origin: option.origins[0] };
  const named = option === "off" ? null : defaultAdminAddress();
  if (named !== null) return { address: named };
  if (same.length === 0 && running.length === 1 && anyFile && option !== "off") return running[0]!;
  if (same.length > 0 || running.length > 0 && option !== "off") {
    const list = running.map(({ address, status }) =>
      `\n  --address ${formatListenAddress(address)}  (${status.config})`
    );
    throw new CommandFailure(`cannot tell which server is meant; name one of these:${list.join("")}`);
  }
  throw new CommandFailure(
    option === "off"
      ? `the config says "admin off"; send the server a signal instead: SIGHUP reloads it, SIGTERM stops it`
      : `no server is running with a socket in ${socketFolder()}; name another place with --address`,
  );
}

/** Those on default sockets, and those that run the file at `path` with an admin address of their own. */
async function runningServers(path: string | null): Promise<(Peer & { readonly status: Status })[]> {
  let sockets: Peer[];
  let recorded: Peer[];
  try {
    sockets = existingSockets().map((path) => ({ address: { kind: "unix", path } }));
    recorded = path === null ? [] : readInstanceFiles(path);
  } catch (error) {
    process.stderr.write(`warning: ${messageOf(error)}\n`);
    return [];
  }
  const found = await Promise.allSettled([...sockets, ...recorded].map(async (peer) => {
    const { text } = await callAdmin(peer, { method: "GET", path: "/status", timeout: STATUS_TIME });
    const status: Status = JSON.parse(text);
    // Another server may have the address by now.
    return sockets.includes(peer) || status.config === path ? [{ ...peer, status }] : [];
  }));
  return found.flatMap((result) => result.status === "fulfilled" ? result.value : []);
}
