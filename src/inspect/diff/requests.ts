// Makes the requests on which two configs are compared: from the configs themselves, or from an access log.

import { createReadStream } from "node:fs";
import process from "node:process";
import { createInterface } from "node:readline";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { type ListenAddress, type Plan, planJson, stepsIn } from "../../config/plan.ts";
import type { FieldEdit } from "../../graph/field_edits.ts";
import { isToken } from "../../http/field_rules.ts";
import { toBytes } from "../../uri/bytes.ts";
import { asksLogin } from "../advice/lines.ts";
import { PLAIN_ATTRIBUTES } from "../fuzz/dictionary.ts";
import { randomInputs } from "../fuzz/inputs.ts";
import { traitsOf } from "../nodes.ts";
import { entryPointsOf, type FuzzInput, plainInputs, probeOf } from "../offline/entry_points.ts";
import { type Probe, PROBE_DEFAULTS } from "../offline/probe.ts";

/** A probe that belongs to neither config. */
export type DiffRequest = Omit<Probe, "server"> & {
  readonly tls: boolean;
  /** Null where the Host must tell, as for a logged request. */
  readonly listen: ListenAddress | null;
};

const UPSTREAM_FIELDS: Probe["fields"] = [["Content-Type", "text/html"], ["Server", "app"]];
const CREDENTIALS = ["Authorization", "Basic YTph"] as const;
/** These describe a body or a connection that is not there in a replay. */
const NOT_REPLAYED = /^(?:host|content-length|transfer-encoding|expect)$/i;
/** Beyond the plainest request for each route, each config contributes this many varied ones, and so many at random. */
const [MAX_VARIED, RANDOM] = [12_000, 1_000];

/** The ways to vary a request that this config could tell apart. */
function variationsOf(plan: Plan): ((request: DiffRequest) => Partial<DiffRequest>)[] {
  const traits = [...stepsIn([plan.sites, plan.namedRoutes])].map((step) => traitsOf(step, plan));
  const text = planJson([plan.sites, plan.namedRoutes], { places: false });
  const sizes = new Set([...text.matchAll(/"maxSize":(\d+)/g)].map(([, size]) => Number(size) + 1));
  const deleted = (edits: readonly Pick<FieldEdit, "op" | "name">[]): Probe["fields"] =>
    [...new Set(edits.filter(({ op }) => op !== "add" && op !== "set").map(({ name }) => name.replaceAll("*", "x")))]
      .filter((name) => isToken(name) && !NOT_REPLAYED.test(name))
      .slice(0, 50).map((name) => [name, "x"]);
  const blocks = traits.flatMap(({ editBlocks = [] }) => editBlocks);
  const sent = deleted([
    ...traits.flatMap(({ requestEdits = [] }) => requestEdits),
    ...blocks.flatMap(({ of, edits }) => of === "response" ? [] : edits),
  ]);
  const answered = deleted(blocks.flatMap(({ of, edits }) => of === "response" ? edits : []));
  const handlesFailures = plan.sites.some(({ errors }) => errors.length > 0) ||
    /"responses":\[\{|"intercept"/.test(text);
  return [
    ({ fields }) => ({
      fields: [...fields, ["Accept-Encoding", "gzip, zstd, br"], ["X-Forwarded-For", "198.51.100.7"], ...sent],
      upstreamFields: [...UPSTREAM_FIELDS, ["Location", "/next"], ...answered],
    }),
    ({ target }) => ({ method: "POST", bodySize: 1, target: `${target}${target.includes("?") ? "&" : "?"}a=%2f` }),
    () => ({ client: "10.0.0.1" }),
    ...[...sizes].slice(0, 5).map((bodySize) => () => ({ method: "POST", bodySize })),
    ...handlesFailures ? (["down", 404, 500] as const).map((upstreamStatus) => () => ({ upstreamStatus })) : [],
  ];
}

/** The plainest come first. */
export function* requestsFrom(plan: Plan): Generator<DiffRequest> {
  const entryPoints = entryPointsOf(plan);
  if (entryPoints.length === 0) return;
  const hasLogin = stepsIn([plan.sites, plan.namedRoutes]).some((step) => asksLogin(traitsOf(step, plan)));
  const requestOf = (input: FuzzInput): DiffRequest => {
    const { server: { tls, listen }, ...probe } = probeOf(plan, input);
    return { ...probe, tls, listen, upstreamFields: UPSTREAM_FIELDS };
  };
  const admitted = (request: DiffRequest): DiffRequest =>
    hasLogin ? { ...request, authStatus: 200, fields: [...request.fields, CREDENTIALS] } : request;
  const inputs = entryPoints.flatMap((entryPoint) => {
    const { site, server, dictionary } = entryPoint;
    const names = server.hosts.filter(({ host, site: index }) => host !== "" && plan.sites[index] === site).slice(1);
    const plain = { entryPoint, attributes: PLAIN_ATTRIBUTES, pathInQuery: null, files: "real" } as const;
    return [
      ...plainInputs(entryPoint),
      ...[...dictionary.prefixes].flatMap((prefix) => [prefix || "/", `${prefix || "/"}x`]).map((path) => ({
        ...plain,
        path,
      })),
      ...names.map(({ host }) => ({
        ...plain,
        path: "/",
        attributes: { ...PLAIN_ATTRIBUTES, host: host.replaceAll("*", "x") },
      })),
    ];
  });
  const plain = [...new Map(inputs.map(requestOf).map((one) => [JSON.stringify(one), one])).values()];
  yield* plain;
  if (hasLogin) yield* plain.map(admitted);
  const variations = variationsOf(plan);
  const stride = Math.ceil(plain.length * variations.length / MAX_VARIED);
  for (const [turn, vary] of variations.entries()) {
    for (let at = turn % stride; at < plain.length; at += stride) {
      yield { ...admitted(plain[at]!), ...vary(admitted(plain[at]!)) };
    }
  }
  for (const input of randomInputs(entryPoints, 1, RANDOM)) yield admitted(requestOf(input));
}

/** Null for a line that is no access entry. Both the JSON and the console format have the request in JSON. */
function requestOfLine(line: string): DiffRequest | null {
  try {
    const { request: { method, host, uri, headers = {}, remote_ip, tls }, bytes_read, status } = JSON.parse(
      line.slice(line.indexOf("{")),
    );
    const fields = Object.entries<string[]>(headers).filter(([name]) => !NOT_REPLAYED.test(name))
      .flatMap(([name, values]) => values.map((value) => [name, toBytes(value)] as const));
    return {
      ...PROBE_DEFAULTS,
      method: method.toString(),
      host: toBytes(host),
      target: toBytes(uri),
      // The log has hidden the credentials, but its status shows whether they were right.
      fields: fields.flatMap((field) =>
        !/^authorization$/i.test(field[0]) ? [field] : status === 401 ? [] : [CREDENTIALS]
      ),
      authStatus: status === 401 ? 401 : 200,
      client: remote_ip || PROBE_DEFAULTS.client,
      bodySize: bytes_read > 0 ? Math.min(bytes_read, 2 ** 30) : null,
      upstreamFields: UPSTREAM_FIELDS,
      tls: tls !== undefined,
      listen: null,
    };
  } catch {
    return null;
  }
}

/** One item for each line of the file, which may be gzipped. */
export async function* requestsInLog(path: string): AsyncGenerator<DiffRequest | null> {
  const file = path === "-" ? process.stdin : createReadStream(path);
  const input = path.endsWith(".gz") ? pipeline(file, createGunzip(), () => {}) : file;
  for await (const line of createInterface({ input, crlfDelay: Infinity })) {
    if (line.trim() !== "") yield requestOfLine(line);
  }
}
