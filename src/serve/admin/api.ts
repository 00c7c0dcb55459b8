// The paths of the admin endpoint.

import { Buffer } from "node:buffer";
import process from "node:process";
import type { Purge } from "../../cache/store.ts";
import { type Plan, planJson } from "../../config/plan.ts";
import { MAX_FILE_BYTES } from "../../config/read/limits.ts";
import type { Exchange, Handler } from "../../graph/exchange.ts";
import { bytesBody, collectBody } from "../../http/body.ts";
import { HttpError, messageOf } from "../../http/error.ts";
import { Fields } from "../../http/fields.ts";
import { createReply, type MaybePromise, type Reply } from "../../http/reply.ts";
import { EXPOSITION_TYPE } from "../../observe/metrics/family.ts";
import type { AdminSettings } from "../../options/operating.ts";
import type { Log } from "../../runtime/log.ts";
import { toBytes } from "../../uri/bytes.ts";
import type { UpstreamReport } from "../engine.ts";
import { type ConfigOrigin, type ConfigSubmission, type Outcome, readAgain, renderOutcome } from "../reload.ts";
import { compileGuard } from "./guard.ts";
import { LOAD_TYPE, type LoadRequest, type Status } from "./messages.ts";

/** A server, as its admin endpoint sees it. */
export interface AdminTarget {
  readonly log: Log;
  readonly plan: Plan;
  readonly origin: ConfigOrigin;
  readonly urls: readonly string[];
  reload(submission: () => ConfigSubmission): Promise<Outcome>;
  restart(): Promise<number>;
  purge(purge: Purge): Promise<void>;
  stop(): Promise<void>;
  scrape(): Promise<string>;
  upstreams(): Promise<UpstreamReport[]>;
}

/** A config file in Base64, and its variables. */
const MAX_BODY = 2 * MAX_FILE_BYTES;
const JSON_TYPE = "application/json";

type Action = (server: AdminTarget, exchange: Exchange) => MaybePromise<Reply>;

const ACTIONS = new Map<string, readonly [method: string, action: Action]>([
  ["/load", ["POST", load]],
  ["/reload", ["POST", (server) => reload(server, () => readAgain(server.origin))]],
  ["/restart", [
    "POST",
    (server) => server.restart().then((pid) => json({ pid }), (error) => answer(500, `${messageOf(error)}\n`)),
  ]],
  ["/cache/purge", ["POST", purge]],
  ["/stop", ["POST", (server) => server.stop().then(() => createReply(200))]],
  ["/config", ["GET", ({ plan }) => answer(200, planJson(plan, { places: true }) + "\n", JSON_TYPE)]],
  ["/reverse_proxy/upstreams", ["GET", async (server) => json(await server.upstreams())]],
  ["/metrics", ["GET", async (server) => answer(200, await server.scrape(), EXPOSITION_TYPE)]],
  ["/status", ["GET", ({ origin, urls }) => json({ pid: process.pid, config: origin.path, urls } satisfies Status)]],
]);

export function adminHandler(server: AdminTarget, settings: AdminSettings): Handler {
  const guard = compileGuard(settings);
  return async (exchange) => {
    const { method, target, connection } = exchange;
    const objection = guard(exchange);
    if (objection !== null) {
      server.log("warn", "admin.api", "refused a request", { reason: objection, remote_ip: connection.remoteAddress });
      return answer(403, `error: ${objection}\n`);
    }
    const [wanted, action] = ACTIONS.get(target.path.replace(/(?<=.)\/$/, "")) ?? [];
    if (action === undefined) return answer(404, `error: no such path; there are ${[...ACTIONS.keys()].join(", ")}\n`);
    if (method !== wanted && (method !== "HEAD" || wanted !== "GET")) {
      const reply = answer(405, `error: this path takes ${wanted}\n`);
      reply.fields.add("Allow", wanted!);
      return reply;
    }
    try {
      return await action(server, exchange);
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      return answer(error.status, `error: ${error.message}\n`);
    }
  };
}

function answer(status: number, text: string, type = "text/plain; charset=utf-8"): Reply {
  const fields = Fields.of(["Content-Type", type], ["X-Content-Type-Options", "nosniff"]);
  return createReply(status, fields, bytesBody(Buffer.from(text)));
}

function json(value: unknown): Reply {
  return answer(200, JSON.stringify(value) + "\n", JSON_TYPE);
}

async function reload(server: AdminTarget, submission: () => ConfigSubmission, color = false): Promise<Reply> {
  const outcome = await server.reload(submission);
  return answer(outcome.ok ? 200 : 400, renderOutcome(outcome, color));
}

async function load(server: AdminTarget, { body, fields }: Exchange): Promise<Reply> {
  const content = body === null ? Buffer.alloc(0) : await collectBody(body, MAX_BODY);
  // An empty config is valid and would close every port, which a forgotten body must not do.
  if (content.length === 0) throw new HttpError(400, "the request's body must be a Caddyfile");
  if (fields.get("content-type") !== LOAD_TYPE) {
    return await reload(server, () => ({ source: { name: "<stdin>", content }, path: null, env: {} }));
  }
  const { name, base64, isFile, env, color } = readLoadRequest(content.toString());
  const source = { name, content: Buffer.from(base64, "base64") };
  return await reload(server, () => ({ source, path: isFile ? name : null, env }), color);
}

async function purge(server: AdminTarget, { target }: Exchange): Promise<Reply> {
  const pairs = [...new URLSearchParams(target.query ?? "")];
  const [kind = "", text = ""] = pairs[0] ?? [];
  if (pairs.length !== 1 || !["url", "prefix", "tag"].includes(kind) || text === "") {
    throw new HttpError(400, "the query must be one of url=, prefix= and tag=");
  }
  const [, host, rest] = /^(?:https?:\/\/)?([^/?#]*)([^#]*)/i.exec(text)!;
  if (kind !== "tag" && host === "") throw new HttpError(400, "the URL must have its host, as in example.com/page");
  const url = host!.toLowerCase().replace(/^(.*):(?:80|443)$/, "$1") + (rest!.startsWith("/") ? rest : `/${rest}`);
  await server.purge({ [kind]: kind === "tag" ? toBytes(text) : escapeBeyondAscii(url) });
  return createReply(200);
}

/** As a browser sends it. */
function escapeBeyondAscii(url: string): string {
  return url.toWellFormed().replace(/[^!-~]+/g, encodeURIComponent);
}

function readLoadRequest(text: string): LoadRequest {
  try {
    const request: LoadRequest = JSON.parse(text);
    const strings = [request.name, request.base64, ...Object.values(request.env)];
    if (strings.every((value) => typeof value === "string")) return request;
  } catch {
    // Answered below, like any other request of the wrong shape.
  }
  throw new HttpError(400, "this is not a request that `fairway reload` sends");
}
