// Advice on requests that go where nobody meant. Each is proved by a request.

import { mentions } from "../../config/plan.ts";
import { path } from "../../matchers/path.ts";
import { pathRegexp } from "../../matchers/path_regexp.ts";
import { toText } from "../../uri/bytes.ts";
import { formatTarget } from "../../uri/target.ts";
import { takesAll } from "../fuzz/implication.ts";
import { dataOf } from "../nodes.ts";
import { Quoter } from "../offline/quoter.ts";
import type { StepEvent } from "../offline/trace.ts";
import type { Advice } from "./kinds.ts";
import { patternsOf, prefixOf, replacing, serves, type SiteLine } from "./lines.ts";
import { asPath, eventOf, exactPathsOf, isServed, type SiteTrial, widening } from "./site_trial.ts";

const SECURITY_FIELDS =
  /^(?:strict-transport-security|content-security-policy|x-(?:frame-options|content-type-options|xss-protection|robots-tag)|(?:referrer|permissions|cross-origin-\w+)-policy|access-control-allow-origin)$/i;
/** These name a tree by custom. */
const TREE = /(?:\/(?:api|app|static|assets|media|uploads)|.\/)$/;

async function* exactPath(trial: SiteTrial, line: SiteLine): AsyncGenerator<Advice> {
  const field = line.traits.editBlocks?.flatMap(({ of, edits }) => of === "response" ? edits : [])
    .find(({ op, name }) => op !== "delete" && SECURITY_FIELDS.test(name))?.name;
  if (!serves(line) && field === undefined) return;
  for (const pattern of exactPathsOf(line.route)) {
    const run = await trial.run(line, {
      path: asPath(`${line.stripped}${pattern.replace(/\/$/, "")}/x`),
      files: "all",
      admitted: true,
    });
    const isSpoken = trial.lines.some(({ route }) =>
      patternsOf(route).some((other) => other !== pattern && other.startsWith(pattern) && pattern !== "/")
    );
    // A PHP app is more than its front page, and a file server beside it would send its other scripts as text.
    const isPhpRoot = pattern === "/" && run.outcome.kind === "file" && mentions(line.step.data, /^fastcgi$/);
    const isLost = run.outcome.kind === "unhandled" || isPhpRoot || (TREE.test(pattern) && !isSpoken);
    if (eventOf(run, line.step) || !(serves(line) ? isLost : !run.outcome.reply.fields.has(field!.toLowerCase()))) {
      continue;
    }
    return yield {
      kind: "exact-path",
      message: serves(line)
        ? `this takes ${pattern} alone, and what lies below it ${
          run.outcome.kind === "unhandled" ? "gets an empty 200" : "goes elsewhere"
        }`
        : `only ${pattern} itself gets ${field}`,
      ...widening(line, pattern),
      mend: "A path matches exactly, unless it ends in *.",
      run,
    };
  }
}

async function* barePrefix(trial: SiteTrial, line: SiteLine): AsyncGenerator<Advice> {
  const patterns = patternsOf(line.route);
  const prefix = patterns.length === 1 ? /^((?:\/[^/*?[{]+)+)\/\*$/.exec(patterns[0]!)?.[1] : undefined;
  // Nobody types the prefix of an API or of a page's parts.
  if (
    prefix === undefined || !serves(line) ||
    /\/(?:api|v\d+|ws|static|assets|socket\.io|\.well-known.*|_.*)$/.test(prefix) && !prefixOf(line.traits)
  ) return;
  const whole = line.stripped + prefix;
  const run = await trial.run(line, { path: asPath(whole), admitted: true });
  if (run.outcome.kind !== "unhandled") return;
  yield {
    kind: "bare-prefix",
    message: `${whole} without its slash does not match, and gets an empty 200`,
    at: line.step.at,
    mend: "Redirect it, and end the site with a handle block that answers 404.",
    fix: (text) => `redir ${prefix} ${whole}/ 308\n${text}`,
    run,
  };
}

async function* emptyAnswer(trial: SiteTrial, line: SiteLine): AsyncGenerator<Advice> {
  if (!line.traits.routes?.length || line.all.some(({ answers }) => answers !== undefined)) return;
  const run = await trial.run(line, { admitted: true, files: "dotted" });
  if (run.outcome.kind !== "unhandled" || !eventOf(run, line.step) || run.probe.method === "OPTIONS") return;
  yield {
    kind: "empty-answer",
    message: "nothing answers the requests that this block takes, so they get an empty 200",
    at: line.step.at,
    mend: "Add a line that answers, such as file_server or reverse_proxy: of the handle blocks, only one runs.",
    run,
  };
}

async function* cutSegment(trial: SiteTrial, line: SiteLine): AsyncGenerator<Advice> {
  const prefix = prefixOf(line.traits);
  if (!/^[^{*]+[a-z\d]$/i.test(prefix)) return;
  const run = await trial.run(line, { path: asPath(`${line.stripped}${prefix}ary`), files: "all", admitted: true });
  const change = eventOf(run, line.step)?.changes.find(({ part }) => part === "target");
  if (change?.to.replace(/\?.*/, "") !== "/ary" || !isServed(run)) return;
  const isOwn = patternsOf(line.route).includes(`${prefix}*`) && line.traits.routes !== undefined;
  yield {
    kind: "cut-segment",
    message: `${prefix} is cut off inside a segment too: ${prefix}ary goes on as /ary`,
    at: line.step.at,
    mend: `Match ${prefix}/* instead, or use mount.`,
    fix: isOwn
      ? (text) => `redir ${prefix} ${line.stripped}${prefix}/ 308\n${replacing(`${prefix}*`, `${prefix}/*`)(text)}`
      : undefined,
    run,
  };
}

async function* strippedPrefix(trial: SiteTrial, line: SiteLine): AsyncGenerator<Advice> {
  const { stripped, route, step } = line;
  const patterns = patternsOf(route);
  const repeats = (pattern: string): boolean =>
    pattern.startsWith(stripped) && /^(?:\/|\*?$)/.test(pattern.slice(stripped.length));
  if (stripped === "" || patterns.length === 0 || !patterns.every(repeats)) return;
  const [pattern] = patterns as [string];
  const run = await trial.run(line, { path: asPath(pattern.replaceAll("*", "x")), admitted: true });
  if (eventOf(run, step)) return;
  yield {
    kind: "stripped-prefix",
    message: `${stripped} has been taken off by now, so this matches only ${stripped}${pattern}`,
    at: route.match.find((node) => dataOf(node, path))!.at,
    mend: "Leave the prefix out of the matcher.",
    fix: patterns.length > 1 ? undefined : replacing(pattern, pattern.slice(stripped.length) || "/"),
    run,
  };
}

async function* earlyRewrite(trial: SiteTrial, line: SiteLine): AsyncGenerator<Advice> {
  const answers = line.all.some(({ serves, answers, guards }) =>
    answers !== undefined && serves !== "files" && guards === undefined
  );
  if (!answers || patternsOf(line.route).length === 0 || takesAll(line.route.match)) return;
  if (!trial.lines.some(({ traits }) => traits.pathEdits?.some(({ kind }) => kind === "template"))) return;
  const run = await trial.run(line, { admitted: true, files: "dotted" });
  const taker = run.events.find((event): event is StepEvent =>
    event.kind === "ran" && event.changes.length > 0 && event.traits.pathEdits?.[0]?.kind === "template" &&
    (takesAll(event.match) || !event.match.some((node) => dataOf(node, path) ?? dataOf(node, pathRegexp)))
  );
  if (taker === undefined || eventOf(run, line.step)) return;
  // A route for the rewritten path has a plainest request that no client is meant to send.
  if (
    taker.traits.pathEdits!.some(({ text }) =>
      patternsOf(line.route).some((pattern) => text.startsWith(pattern.replace(/\/?\*$/, "")))
    )
  ) return;
  if (!eventOf(await trial.run(line, { admitted: true, files: "dotted", without: [taker.node] }), line.step)) return;
  yield {
    kind: "early-rewrite",
    message: `this runs first, and turns the requests for ${Quoter.where(line.step.at)} into ${
      toText(taker.changes.at(-1)!.to)
    }`,
    at: taker.node.at,
    mend: "Put it in a handle block with the line that it is for, and give the other route a handle block too.",
    run,
  };
}

async function* proxyLoop(trial: SiteTrial, line: SiteLine): AsyncGenerator<Advice> {
  if (line.traits.serves !== "upstream") return;
  const run = await trial.run(line, { admitted: true });
  if (run.outcome.kind !== "proxy" || run.outcome.by !== line.step) return;
  const { transport, request: { endpoint, host, target } } = run.outcome.sent;
  if (endpoint.network !== "tcp" || transport === "fastcgi") return;
  const address = endpoint.host.replace(/^(?:localhost|0\.0\.0\.0|)$/, "127.0.0.1");
  const isHere = address === "127.0.0.1" || address === "::1" || address === trial.entryPoint.name;
  const server = trial.simulator.servers.find(({ listen }) =>
    listen.kind === "tcp" && listen.port === endpoint.port && (listen.host === "" ? isHere : listen.host === address)
  );
  if (server === undefined) return;
  const { outcome } = await trial.send({ ...run.probe, server, host, target: formatTarget(target) });
  const isRedirect = outcome.kind === "redirect" && outcome.by === null;
  if (outcome.by !== line.step && !isRedirect) return;
  yield {
    kind: "proxy-loop",
    message: `${endpoint.name} is this server's own listener, which ${
      isRedirect ? "redirects the request back to HTTPS" : "sends the request here again"
    }`,
    at: line.step.at,
    mend: "Name the port of the app. In a container, localhost is the container itself.",
    run,
  };
}

export const ROUTING_RULES = [
  exactPath,
  barePrefix,
  emptyAnswer,
  cutSegment,
  strippedPrefix,
  earlyRewrite,
  proxyLoop,
] as const;
