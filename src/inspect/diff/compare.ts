// Runs requests through two configs, and groups those that end differently by the lines that cause it.

import { Buffer } from "node:buffer";
import { resolve } from "node:path";
import { formatListenAddress, type Node, type Plan, planJson, portOrPath } from "../../config/plan.ts";
import { canonicalFieldName } from "../../http/field_rules.ts";
import type { Fields } from "../../http/fields.ts";
import type { ProxySettings } from "../../proxy/settings.ts";
import { formatTarget } from "../../uri/target.ts";
import { linesOf } from "../advice/lines.ts";
import { PLAIN_ATTRIBUTES } from "../fuzz/dictionary.ts";
import { readUrl } from "../offline/probe.ts";
import { Quoter } from "../offline/quoter.ts";
import { type Run, Simulator } from "../offline/simulator.ts";
import type { DiffRequest } from "./requests.ts";

/** One of the two configs. */
export class Side {
  readonly simulator: Simulator;
  /** The signatures of all of its lines. */
  readonly signatures = new Set<string>();
  private readonly ofStep = new Map<Node, string>();

  constructor(readonly plan: Plan) {
    this.simulator = new Simulator(plan, { passwords: { check: () => true }, brief: true });
    const blocks = [...plan.sites.flatMap((site) => [site, ...site.errors]), ...plan.namedRoutes];
    for (const { step, route, traits } of blocks.flatMap(({ routes }) => linesOf(routes, plan))) {
      const own = traits.routes === undefined ? step.data : { ...step.data as object, routes: null };
      this.ofStep.set(step, planJson([step.name, route.match, own], { places: false }));
      this.signatures.add(this.ofStep.get(step)!);
    }
  }

  /** Equal for lines that do the same under the same matchers, wherever they stand. */
  signatureOf(step: Node): string {
    return this.ofStep.get(step) ?? planJson(step, { places: false });
  }

  /** Null if it has no listener for the request. */
  async run({ tls, listen, ...probe }: DiffRequest): Promise<Run | null> {
    const { servers } = this.simulator;
    const address = listen && formatListenAddress(listen);
    const found = listen === null
      ? readUrl(`${tls ? "https" : "http"}://${probe.host}/`, this.plan, servers)
      : servers.find((one) => one.tls === tls && formatListenAddress(one.listen) === address) ??
        servers.find((one) =>
          one.tls === tls && one.listen.kind === "tcp" && one.listen.host === "" &&
          portOrPath(one.listen) === portOrPath(listen)
        );
    if (found === undefined || typeof found === "string") return null;
    return await this.simulator.run({ ...probe, server: "server" in found ? found.server : found });
  }
}

/** All that a client or an upstream can see of how a request ended, by a name for each part. */
function partsOf(run: Run | null): Map<string, string> {
  if (run === null) return new Map([["listener", "none"]]);
  const { outcome } = run;
  const parts = new Map([["status", String(outcome.reply.status)]]);
  const addFields = (label: string, fields: Fields): void => {
    for (let index = 0; index < fields.size; index++) {
      parts.set(`${label} ${canonicalFieldName(fields.keyAt(index))}`, fields.all(fields.keyAt(index)).join(", "));
    }
  };
  if (outcome.kind === "proxy") {
    const { transport, request: { endpoint, method, target, host, fields, variables } } = outcome.sent;
    const { upstreams = [] } = (outcome.by?.data ?? {}) as Partial<ProxySettings>;
    const names = upstreams.length > 1 ? upstreams.map(({ dial }) => dial).sort().join(" ") : endpoint.name;
    parts.set("upstream", `${transport}://${names.replace(/(?<=^| ):/g, "localhost:")}`).set("method", method).set(
      "target",
      formatTarget(target),
    );
    if (host !== endpoint.name) parts.set("upstream's Host", host);
    addFields("upstream's", fields);
    for (const [name, value] of variables ?? []) if (!name.startsWith("HTTP_")) parts.set(`variable ${name}`, value);
  } else if (outcome.kind === "file") parts.set(outcome.file.listing ? "listing" : "file", resolve(outcome.file.path));
  else parts.set("body", Buffer.from(outcome.reply.body?.whole ?? []).toString("latin1"));
  for (const event of run.events) {
    if (event.kind === "sent" && event.sent.request.purpose === "auth") {
      parts.set("auth server", event.sent.request.endpoint.name + formatTarget(event.sent.request.target));
    }
  }
  addFields("response's", outcome.reply.fields);
  return parts;
}

export interface Difference {
  readonly causes: { readonly old: readonly Node[]; readonly new: readonly Node[] };
  request: DiffRequest;
  runs: readonly [Run | null, Run | null];
  changes: { readonly part: string; readonly old: string | null; readonly new: string | null }[];
  requests: number;
  logged: number;
}

/** The plainest request of a group stands for it. A change of its destination says more than one of a field. */
function complexityOf({ request, changes }: Pick<Difference, "request" | "changes">): number {
  const { target, fields, method, files, upstreamStatus, client } = request;
  const oddities = fields.length + Number(method !== "GET") + Number(upstreamStatus !== 200) +
    Number(/%|\/\/|\/\./.test(target));
  return target.length + 100 * oddities + 20 * (Number(files !== "real") + Number(client !== PLAIN_ATTRIBUTES.client)) +
    10 * Number(changes.every(({ part }) => part.includes("'s ")));
}

const MAX_GROUPS = 10_000;

export class Comparison {
  readonly differences = new Map<string, Difference>();

  constructor(private readonly old: Side, private readonly next: Side) {}

  /** Null if it ends alike in both. */
  async compare(request: DiffRequest): Promise<Difference | null> {
    const both = async (): Promise<
      [Run | null, Run | null]
    > => [await this.old.run(request), await this.next.run(request)];
    const runs = await both();
    // Ways to strip a prefix differ in which ambiguous paths they refuse. That matters only if clients send them.
    const isAmbiguous = request.listen !== null && /%2[ef]|\/\.\.?(?:\/|$)|\/\//i.test(request.target.split("?")[0]!);
    if (isAmbiguous && runs.some((run) => run?.exchange?.error?.status === 400)) return null;
    const [before, after] = runs.map(partsOf) as [Map<string, string>, Map<string, string>];
    let parts = [...new Set([...before.keys(), ...after.keys()])].filter((part) =>
      before.get(part) !== after.get(part)
    );
    if (parts.length === 0) return null;
    // A request's id or the time differs from run to run in one config too.
    const [beforeAgain, afterAgain] = (await both()).map(partsOf);
    parts = parts.filter((part) =>
      before.get(part) === beforeAgain!.get(part) || after.get(part) === afterAgain!.get(part)
    )
      .filter((part) => beforeAgain!.get(part) !== afterAgain!.get(part));
    if (parts.length === 0) return null;
    const changes = parts.map((part) => ({ part, old: before.get(part) ?? null, new: after.get(part) ?? null }));
    const causes = this.causesOf(runs);
    const places = JSON.stringify([causes.old, causes.new].map((nodes) => nodes.map(({ at }) => Quoter.where(at))));
    const key = this.differences.size >= MAX_GROUPS && !this.differences.has(places) ? "others" : places;
    const difference = this.differences.get(key) ?? { causes, request, runs, changes, requests: 0, logged: 0 };
    this.differences.set(key, difference);
    if (complexityOf({ request, changes }) < complexityOf(difference)) {
      Object.assign(difference, { request, runs, changes });
    }
    return difference;
  }

  /** The lines that ran in one config and are not in the other; else those that ran in one only; else those that answered. */
  private causesOf(runs: readonly [Run | null, Run | null]): Difference["causes"] {
    const sides = [this.old, this.next];
    const ran = runs.map((run) => run?.events.flatMap((event) => event.kind === "ran" ? [event.node] : []) ?? []);
    const signatures = ran.map((steps, index) => new Set(steps.map((step) => sides[index]!.signatureOf(step))));
    const lacking = (sets: readonly ReadonlySet<string>[]): Node[][] =>
      ran.map((steps, index) => steps.filter((step) => !sets[1 - index]!.has(sides[index]!.signatureOf(step))));
    const ofSite = runs.map((run): Node[] =>
      run?.site ? [{ name: run.site.addresses.join(", "), at: run.site.at, data: null }] : []
    );
    const candidates = [
      runs.some((run) => !run?.site) ? ofSite : [[], []],
      lacking(sides.map((side) => side.signatures)),
      lacking(signatures),
      runs.map((run) => run?.outcome.by ? [run.outcome.by] : []),
    ];
    const [old = [], next = []] = candidates.find((pair) => pair.some((nodes) => nodes.length > 0)) ?? ofSite;
    // An edited line may have a twin elsewhere in the other config.
    const namesakes = (side: number, others: Node[]): Node[] =>
      lacking(signatures)[side]!.filter(({ name }) => others.some((other) => other.name === name));
    return { old: old.length > 0 ? old : namesakes(0, next), new: next.length > 0 ? next : namesakes(1, old) };
  }
}
