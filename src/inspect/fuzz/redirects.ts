// Looks for redirect loops and open redirects. It follows redirects as a browser does, so here, unlike in serving, the
// WHATWG URL parser is the right one.

import type { Node } from "../../config/plan.ts";
import { hostName } from "../../graph/site_table.ts";
import { toText } from "../../uri/bytes.ts";
import { traitsOf } from "../nodes.ts";
import { type FuzzInput, probeOf } from "../offline/entry_points.ts";
import { type Probe, serverAt, urlOf } from "../offline/probe.ts";
import { Quoter } from "../offline/quoter.ts";
import type { Run, Simulator } from "../offline/simulator.ts";
import type { Finding } from "./finding.ts";
import { shrink } from "./shrink.ts";

/** Where browsers give up. */
const MAX_HOPS = 20;
const ELSEWHERE = "elsewhere.example";
const PAYLOADS = ["//", "/", "/%2F", "/%5C", "/%09/", "@", ".", "/@", "/.", "/https://", "https://"].map((before) =>
  before + ELSEWHERE
);
const MAX_STARTS_PER_LINE = 4;
/** A redirect's target whose host is complete before any placeholder. */
const FIXED_HOST = /^[^{]*$|^https?:\/\/[^{/]+\/|^\/\w/;

function nextUrl({ probe, outcome }: Run): URL | null {
  const { status } = outcome.reply;
  if (outcome.kind !== "redirect" || status < 300 || status > 399) return null;
  const url = URL.parse(toText(outcome.location), toText(urlOf(probe)));
  return url !== null && /^https?:$/.test(url.protocol) ? url : null;
}

export class RedirectSearch {
  private readonly loops = new Map<Node, FuzzInput>();
  private readonly openRedirects = new Map<Node, FuzzInput>();
  private readonly startingPoints = new Map<Node, FuzzInput[]>();
  private readonly hosts: ReadonlySet<string>;

  constructor(private readonly simulator: Simulator) {
    this.hosts = new Set(simulator.plan.servers.flatMap(({ hosts }) => hosts.map(({ host }) => host)));
  }

  async observe(input: FuzzInput, run: Run): Promise<void> {
    const { kind, by } = run.outcome;
    if (kind !== "redirect" || by === null) return;
    const starts = this.startingPoints.get(by) ?? this.startingPoints.set(by, []).get(by)!;
    const isNew = starts.length < MAX_STARTS_PER_LINE && !starts.some(({ path }) => path === input.path);
    if (isNew && !FIXED_HOST.test(traitsOf(by, this.simulator.plan).redirectsTo ?? "{}")) starts.push(input);
    if (leavesTheSite(run) && !this.openRedirects.has(by)) this.openRedirects.set(by, input);
    // With files that are only assumed, the file server's own redirects would be made up too.
    const loop = input.files === "real" ? await this.loopFrom(run) : null;
    if (loop !== null && !loop.some(({ outcome }) => this.loops.has(outcome.by!))) {
      for (const { outcome } of loop) if (outcome.by) this.loops.set(outcome.by, input);
    }
  }

  /** For each redirect that was seen, paths with another host's name wherever the redirect might take it up. */
  openRedirectCandidates(): Iterator<FuzzInput>[] {
    return [...this.startingPoints.values()].flat().map(function* (input) {
      const { path } = input;
      const cuts = new Set([0, path.length, path.length - 1, ...[...path.matchAll(/\//g)].map(({ index }) => index)]);
      for (const cut of cuts) {
        for (const payload of PAYLOADS) {
          for (const rest of new Set(["", "/", path.slice(cut), `/..${path}`, `/..%2F${path.slice(1)}`])) {
            const crafted = path.slice(0, cut) + payload + rest;
            if (crafted.startsWith("/")) yield { ...input, path: crafted };
          }
        }
      }
    });
  }

  async findings(): Promise<Finding[]> {
    const findings: Finding[] = [];
    for (const input of new Set(this.loops.values())) {
      const [shrunk] = await shrink([input], async ([one]) => await this.loopFrom(await this.run(one!)) !== null);
      findings.push(describeLoop((await this.loopFrom(await this.run(shrunk!)))!));
    }
    for (const [node, input] of this.openRedirects) {
      const [shrunk] = await shrink([input], async ([one]) => {
        const run = await this.run(one!);
        return run.outcome.by === node && leavesTheSite(run);
      });
      findings.push(describeOpenRedirect(await this.run(shrunk!), node));
    }
    return findings;
  }

  private run(input: FuzzInput): Promise<Run> {
    return this.simulator.run(probeOf(this.simulator.plan, input));
  }

  /** The redirects that go round; null if they end, or lead to a host that may not be ours. */
  private async loopFrom(first: Run): Promise<Run[] | null> {
    const hops = [first];
    while (hops.length <= MAX_HOPS) {
      const probe = this.follow(hops.at(-1)!);
      if (probe === null) return null;
      const again = hops.findIndex((hop) => urlOf(hop.probe) === urlOf(probe) && hop.probe.method === probe.method);
      if (again >= 0) return hops.slice(again);
      hops.push(await this.simulator.run(probe));
    }
    // A path that only gets shorter will end.
    return hops[MAX_HOPS]!.probe.target.length >= hops[MAX_HOPS / 2]!.probe.target.length
      ? hops.slice(0, MAX_HOPS)
      : null;
  }

  private follow(run: Run): Probe | null {
    const url = nextUrl(run);
    const { probe, outcome: { reply } } = run;
    // With a new cookie the next request differs, so this may not be a loop.
    if (url === null || reply.fields.has("set-cookie")) return null;
    const { plan, servers } = this.simulator;
    const sameOrigin = url.origin === URL.parse(urlOf(probe))?.origin;
    const server = sameOrigin ? probe.server : serverAt(plan, servers, url.protocol === "https:", url.host);
    const name = hostName(url.host);
    const isOurs = name === hostName(probe.host) || this.hosts.has(name);
    if (server === undefined || !isOurs) return null;
    const method = reply.status === 307 || reply.status === 308 ? probe.method : "GET";
    return { ...probe, server, method, host: url.host, target: url.pathname + url.search };
  }
}

function leavesTheSite(run: Run): boolean {
  const { target } = run.probe;
  // Only a link that a browser would send as it stands can be used against its user.
  const linkable = target.includes(ELSEWHERE) && URL.parse(`http://a${target}`)?.href === `http://a${target}`;
  return linkable && (nextUrl(run)?.hostname.endsWith(ELSEWHERE) ?? false);
}

function redirected({ probe, outcome }: Run): Finding["requests"][number] {
  return { probe, result: `is redirected to ${outcome.kind === "redirect" ? toText(outcome.location) : ""}` };
}

function describeLoop(loop: readonly Run[]): Finding {
  const nodes = [...new Set(loop.flatMap(({ outcome }) => outcome.by ?? []))];
  return {
    kind: "redirect_loop",
    message: `a redirect loop at ${nodes.map(({ at }) => Quoter.where(at)).join(" and ")}`,
    requests: loop.slice(0, 3).map(redirected),
    lines: nodes.map(({ at }) => ({ place: at, role: "redirects" })),
    mend: nodes.length === 1
      ? 'Leave the redirect\'s own target out of its matcher: narrow the path, or add "not path" in a named matcher.'
      : "Narrow one of the matchers, so that it leaves out what the other redirects to.",
  };
}

function describeOpenRedirect(run: Run, node: Node): Finding {
  return {
    kind: "open_redirect",
    message: `a client's path can turn the redirect at ${Quoter.where(node.at)} to another host`,
    requests: [redirected(run)],
    lines: [{ place: node.at, role: "redirects" }],
    mend: "Write the scheme, the host and a slash in front of what comes from the request, as in https://{host}/…",
  };
}
