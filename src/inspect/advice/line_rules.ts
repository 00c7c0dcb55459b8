// Advice that follows from the lines themselves, without any request.

import { mentions, type Node, nodesIn, type Plan, type Server, stepsIn } from "../../config/plan.ts";
import { nodesOf } from "../../config/vocabulary.ts";
import type { FieldEdit } from "../../graph/field_edits.ts";
import { fullName } from "../../graph/placeholders/catalogue.ts";
import { clientIp, remoteIp } from "../../matchers/address.ts";
import { expression } from "../../matchers/expression.ts";
import { file } from "../../matchers/file.ts";
import { header } from "../../matchers/header.ts";
import { headerRegexp } from "../../matchers/header_regexp.ts";
import { not } from "../../matchers/not.ts";
import { serverOptionsOf, servers as serversOption } from "../../options/servers.ts";
import type { ProxySettings } from "../../proxy/settings.ts";
import { dataOf } from "../nodes.ts";
import { Quoter } from "../offline/quoter.ts";
import type { Advice } from "./kinds.ts";
import { guards, literally, serves, type SiteLine } from "./lines.ts";
import { unknownPlaceholders } from "./placeholder_rules.ts";

const ADDRESS_FIELDS = /^(?:x-forwarded-for|x-real-ip|x-client-ip|true-client-ip|cf-connecting-ip|forwarded)$/i;
const ADDRESS_PLACEHOLDER = /header\.(x-forwarded-for|x-real-ip|x-client-ip|true-client-ip|cf-connecting-ip)\}/i;
/** A field with such a name is meant to keep people out, and not to choose a format or a version. */
const PRIVILEGE_FIELD = /internal|admin|auth|trusted|allow|role|bypass|staff/i;
const GUESSABLE = /^(?:true|1|yes|on|admin|internal)$/i;

/** What the proxy sends by itself, in the placeholders' full names. */
const SENT_ANYWAY: Readonly<Record<string, readonly string[]>> = {
  "x-forwarded-for": ["http.request.remote.host", "http.request.remote", "http.vars.client_ip"],
  "x-forwarded-proto": ["http.request.scheme"],
  "x-forwarded-host": ["http.request.host", "http.request.hostport"],
  "host": ["http.request.host", "http.request.hostport"],
};

function lineOfField(name: string): RegExp {
  return new RegExp(`(?:^|[\\s"])[+>]?${literally(name)}["\\s]`, "i");
}

function deletes({ op, name }: FieldEdit, field: string): boolean {
  // A lone * is applied first, so that a block can start afresh.
  return op === "delete" && name !== "*" &&
    new RegExp(`^${name.split("*").map(literally).join(".*")}$`, "i").test(field);
}

function* fieldEdits({ step, traits }: SiteLine, servers: readonly Server[], isTrusting: boolean): Generator<Advice> {
  for (const { of, edits } of traits.editBlocks ?? []) {
    const written = edits.flatMap((edit) => edit.op === "set" || edit.op === "add" ? [edit] : []);
    const valueOf = (name: string): string | undefined =>
      written.find((edit) => edit.name.toLowerCase() === name)?.value;
    for (const { op, name, value } of written) {
      const deletion = edits.find((edit) => deletes(edit, name));
      if (deletion !== undefined) {
        yield {
          kind: "set-and-deleted",
          message: `${name} is set and deleted in one block, and deletions come last, so it is gone`,
          at: step.at,
          within: new RegExp(`(?:^|[\\s"])-${literally(deletion.name)}(?:["\\s]|$)`, "i"),
          mend: "Drop the deletion, or narrow it: setting a field replaces what it had.",
          fix: deletion.name.includes("*") ? undefined : () => "",
        };
      }
      const source = fullName(/^\{([^{}]+)\}$/.exec(value)?.[1] ?? "");
      if (of !== "upstream request" || op !== "set" || !SENT_ANYWAY[name.toLowerCase()]?.includes(source)) continue;
      const { transport, trustedProxies } = step.data as ProxySettings;
      const dropsPort = source === "http.request.host" &&
        servers.some(({ listen }) => listen.kind !== "tcp" || ![80, 443].includes(listen.port));
      const differs = /^host$/i.test(name)
        ? transport.protocol === "http" && transport.tls !== null
        : isTrusting || trustedProxies.length > 0;
      if (differs || dropsPort) continue;
      const message = source === "http.request.remote"
        ? `the proxy sends ${name} by itself, and ${value} adds a port that does not belong there`
        : `the proxy sends this ${name} by itself`;
      yield {
        kind: "default-field",
        message,
        at: step.at,
        within: lineOfField(name),
        mend: "Delete the line.",
        fix: () => "",
      };
    }
    if (
      of === "response" && valueOf("access-control-allow-origin") === "*" &&
      valueOf("access-control-allow-credentials") === "true"
    ) {
      yield {
        kind: "cors-wildcard",
        message: "browsers refuse a request with credentials where the allowed origin is *",
        at: step.at,
        within: lineOfField("Access-Control-Allow-Origin"),
        mend: "Name the origin, or drop Access-Control-Allow-Credentials.",
      };
    }
  }
}

function forgeableAddress({ at }: Node, field: string): Advice {
  return {
    kind: "forgeable-address",
    message: `any client can send ${field} with the address that this matcher looks for`,
    at,
    mend: "Match on client_ip, and name the proxy in front in trusted_proxies.",
  };
}

function* forgeableFields(line: SiteLine, written: ReadonlySet<string>, isTrusting: boolean): Generator<Advice> {
  const matchers = [...nodesIn(line.route.match)];
  if (matchers.some((node) => dataOf(node, remoteIp)) || !(guards(line) || serves(line))) return;
  const negated = new Set(line.route.match.flatMap((node) => [...nodesIn(dataOf(node, not))]));
  for (const node of matchers) {
    if (dataOf(node, not) === undefined && !isTrusting && mentions(node.data, ADDRESS_PLACEHOLDER)) {
      yield forgeableAddress(node, "the field");
    }
    const conditions = dataOf(node, header)?.fields ??
      dataOf(node, headerRegexp)?.fields.map(({ field }) => ({ name: field, value: "" })) ?? [];
    for (const { name, value } of conditions) {
      if (value === null || value === "*" || written.has(name.toLowerCase())) continue;
      const admits = negated.has(node) ? guards(line) : !guards(line) && PRIVILEGE_FIELD.test(name);
      if (ADDRESS_FIELDS.test(name) && !isTrusting) yield forgeableAddress(node, name);
      else if (admits && GUESSABLE.test(value) && !isTrusting) {
        yield {
          kind: "forgeable-field",
          message: `any client ${negated.has(node) ? "gets past" : "reaches"} ${
            Quoter.where(line.step.at)
          } by sending "${name}: ${value}"`,
          at: node.at,
          mend: "Use basic_auth, forward_auth or remote_ip, or at least a long secret as the value.",
        };
      }
    }
  }
}

function* wideTrust(lines: readonly SiteLine[], servers: readonly Server[], plan: Plan): Generator<Advice> {
  const rule = lines.find(({ route }) => nodesIn(route.match).some((node) => dataOf(node, clientIp)));
  for (const server of rule === undefined ? [] : servers) {
    const { trust } = serverOptionsOf(plan, server);
    const range = trust.trustedProxies?.find((one) => /\/[0-2]$/.test(one));
    const option = nodesOf(plan.options, serversOption).find(({ data }) => data.trust === trust);
    if (range === undefined || option === undefined) continue;
    yield {
      kind: "forgeable-address",
      message: `${range} trusts every peer, so any client passes the client_ip rule at ${
        Quoter.where(rule!.step.at)
      } by sending X-Forwarded-For`,
      at: option.at,
      within: /^\s*trusted_proxies\s/,
      mend: "Name only the addresses of the proxy in front.",
      fix: () => "trusted_proxies static private_ranges",
    };
  }
}

function* unusedRoots(lines: readonly SiteLine[]): Generator<Advice> {
  const roots = lines.filter(({ traits }) => traits.defines?.includes("http.vars.root"));
  const reads = ({ traits, step, route }: SiteLine): boolean =>
    traits.readsFiles === true || nodesIn(route.match).some((node) => dataOf(node, file) ?? dataOf(node, expression)) ||
    mentions(step.data, /vars\.root|^fastcgi$/) || stepsIn(step.data).some(() => traits.routes === undefined);
  if (roots.length === 0 || lines.some(reads)) return;
  for (const { step } of roots) {
    yield {
      kind: "unused-root",
      message: "nothing in this site reads the files of this root",
      at: step.at,
      mend: "Add file_server, or delete the line.",
      fix: (line) => lines.some(serves) ? "" : `${line}\nfile_server`,
    };
  }
}

/** `lines` are all of one site's, and `servers` its listeners. */
export function* adviceOnLines(lines: readonly SiteLine[], servers: readonly Server[], plan: Plan): Generator<Advice> {
  const isTrusting = servers.some((server) => {
    const { trust, published } = serverOptionsOf(plan, server);
    return Boolean(trust.trustedProxies?.length || trust.trustUnix || published);
  });
  const written = new Set(
    lines.flatMap(({ traits }) => traits.requestEdits ?? []).map(({ name }) => name.toLowerCase()),
  );
  yield* wideTrust(lines, servers, plan);
  yield* unknownPlaceholders(lines);
  yield* unusedRoots(lines);
  for (const line of lines) {
    yield* fieldEdits(line, servers, isTrusting);
    yield* forgeableFields(line, written, isTrusting);
  }
}
