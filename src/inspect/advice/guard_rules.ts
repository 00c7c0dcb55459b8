// Advice on guards that do not guard, and on what should not be public. Each is proved by a request.

import { readdirSync, readFileSync, statSync } from "node:fs";
import { isIP } from "node:net";
import { dirname, join } from "node:path";
import { isLocalName } from "../../certificates/names.ts";
import { nodesIn } from "../../config/plan.ts";
import { path } from "../../matchers/path.ts";
import { pathRegexp } from "../../matchers/path_regexp.ts";
import { serverOptionsOf } from "../../options/servers.ts";
import { toBytes, toText } from "../../uri/bytes.ts";
import { escapePathValue } from "../../uri/escape.ts";
import { takesAll } from "../fuzz/implication.ts";
import { dataOf } from "../nodes.ts";
import { Quoter } from "../offline/quoter.ts";
import type { Run } from "../offline/simulator.ts";
import type { Advice } from "./kinds.ts";
import { asksLogin, guards, patternsOf, serves, type SiteLine } from "./lines.ts";
import { asPath, eventOf, exactPathsOf, isRefused, isServed, type SiteTrial, widening } from "./site_trial.ts";

const MAX_COMPARED = 20;

async function* sortedBehind(trial: SiteTrial, guard: SiteLine): AsyncGenerator<Advice> {
  const { route, step, siblings, traits } = guard;
  if (traits.guards !== "refusal" || takesAll(route.match)) return;
  const blocks = trial.lines.filter((line) =>
    line.siblings === siblings && line.traits.guards === undefined && serves(line)
  );
  // A refusal by path may be meant for what narrower blocks leave, so only its own plainest path counts.
  const byPath = nodesIn(route.match).some((node) => dataOf(node, path) ?? dataOf(node, pathRegexp));
  for (const from of byPath ? [guard] : blocks.slice(0, MAX_COMPARED)) {
    const variation = { path: trial.pathFor(from), files: "dotted" } as const;
    const run = await trial.run(guard, { ...variation, files: "all" });
    const block = blocks.find((line) => run.inside.some(({ node }) => node === line.step));
    if (block === undefined || !isServed(run) || eventOf(run, step)) continue;
    const isWrittenFirst = step.at.file !== block.step.at.file || step.at.line < block.step.at.line;
    // Between two lines that do not sort, the order is the author's own.
    const isOwnOrder = trial.lines.some((line) => line.traits.routes === siblings && line.traits.keepsOrder);
    if (isOwnOrder && !takesAll(block.route.match)) continue;
    if (!isWrittenFirst && !takesAll(block.route.match) && block.route.match.some((node) => !dataOf(node, path))) {
      continue;
    }
    if (!eventOf(await trial.run(guard, { ...variation, without: blocks.map((line) => line.step) }), step)) continue;
    return yield {
      kind: "guard-order",
      message: `this refusal runs after ${Quoter.where(block.step.at)}, which has served the request by then`,
      at: step.at,
      mend: isOwnOrder
        ? "Move it to the top of its block."
        : `Put it inside ${
          Quoter.where(block.step.at)
        }, or sort it first with the global option "order ${step.name} before ${block.step.name}".`,
      run,
    };
  }
}

async function* rewrittenAway(trial: SiteTrial, guard: SiteLine): AsyncGenerator<Advice> {
  const { route, step, siblings, traits } = guard;
  if (traits.guards === undefined || patternsOf(route).length === 0 || takesAll(route.match)) return;
  const rewrites = trial.lines.filter((line) => line.siblings === siblings && line.traits.routes === undefined)
    .filter((line) => line.traits.pathEdits !== undefined).map((line) => line.step);
  if (rewrites.length === 0) return;
  // A refusal is there to hide files, so a fall-back for missing ones takes nothing from it. A login also guards pages.
  const files = traits.guards === "refusal" ? "all" : "dotted";
  const run = await trial.run(guard, { files });
  const rewrite = rewrites.find((one) => eventOf(run, one)?.changes.some(({ part }) => part === "target"));
  if (rewrite === undefined || !isServed(run) || run.events.some(isGuardEvent)) return;
  if (!eventOf(await trial.run(guard, { files, without: rewrites }), step)) return;
  yield {
    kind: "guard-order",
    message: `${Quoter.where(rewrite.at)} changes the path first, so this guard no longer matches it`,
    at: step.at,
    mend: "Put both in a route block, the guard first.",
    run,
  };
}

function isGuardEvent(event: Run["events"][number]): boolean {
  return event.kind === "ran" && event.traits.guards !== undefined;
}

async function* exactGuard(trial: SiteTrial, line: SiteLine): AsyncGenerator<Advice> {
  for (const pattern of guards(line) ? exactPathsOf(line.route) : []) {
    if (pattern === "/" && !line.all.some(asksLogin)) continue;
    const exact = await trial.run(line, { path: asPath(line.stripped + pattern) });
    if (!eventOf(exact, line.step) || !isRefused(exact)) continue;
    const run = await trial.run(line, {
      path: asPath(`${line.stripped}${pattern.replace(/\/$/, "")}/x`),
      files: "all",
    });
    if (!isServed(run)) continue;
    return yield {
      kind: "guard-exact-path",
      message: `this guards ${pattern} alone, and what lies below it is open`,
      ...widening(line, pattern),
      mend: "A path matches exactly, unless it ends in *.",
      run,
    };
  }
}

async function* forgedIdentity(trial: SiteTrial, login: SiteLine): AsyncGenerator<Advice> {
  const names = login.traits.guards === "auth server" ? login.traits.requestEdits?.map(({ name }) => name) ?? [] : [];
  if (names.length === 0) return;
  const { outcome: guarded } = await trial.run(login, { admitted: true });
  if (guarded.kind !== "proxy") return;
  const fields = names.map((name) => [name, "admin"] as const);
  const paths = new Set([
    ...trial.lines.filter(serves).map((line) => trial.pathFor(line)),
    ...trial.entryPoint.dictionary.paths,
  ]);
  const open = trial.lines.find(({ route }) => route.match.length === 0) ?? login;
  for (const path of paths.values().take(5 * MAX_COMPARED)) {
    const run = await trial.run(open, { path, fields });
    if (run.outcome.kind !== "proxy" || eventOf(run, login.step)) continue;
    const { request } = run.outcome.sent;
    const passed = names.filter((name) => request.fields.get(name.toLowerCase()) === "admin");
    if (passed.length === 0 || request.endpoint.name !== guarded.sent.request.endpoint.name) continue;
    yield {
      kind: "forgeable-identity",
      message: `a client's own ${passed[0]} reaches the app here, without the login of ${Quoter.where(login.step.at)}`,
      at: run.outcome.by!.at,
      mend: "Remove the field on the routes that skip the login.",
      fix: (line) => [...passed.map((name) => `request_header -${name}`), line].join("\n"),
      run,
    };
  }
}

async function* plainPassword(trial: SiteTrial, line: SiteLine): AsyncGenerator<Advice> {
  const { server, name, site } = trial.entryPoint;
  const { listen } = server;
  if (
    line.traits.guards !== "password" || server.tls || listen.kind !== "tcp" ||
    isLocalName(listen.host || "a.example.com")
  ) return;
  if (isLocalName(name) || isIP(name) !== 0 || !/\.(?!(?:lan|home|test|example)$)[^.]+$/.test(name)) return;
  const { trust, published } = serverOptionsOf(trial.simulator.plan, server);
  // A proxy in front has ended TLS.
  if (trust.trustedProxies?.length || published) return;
  const run = await trial.run(line);
  if (!eventOf(run, line.step)) return;
  yield {
    kind: "plain-password",
    message: `passwords for ${name} travel in the clear, unless a proxy in front has ended TLS`,
    at: line.step.at,
    mend: `Serve the site at ${Quoter.where(site.at)} over HTTPS: write its name without http:// or :80.`,
    run,
  };
}

const SECRET_NAME =
  /^(?:\.env(?!\.(?:example|sample|template|dist)$)(?:\..+)?|\.htpasswd|\.npmrc|id_(?:rsa|ecdsa|ed25519))$/;
const MAX_ENTRIES = 2000;

/** The secrets near the top of a folder, as paths from it. */
function secretsIn(folder: string): string[] {
  const found: string[] = [];
  const queue = [""];
  let seen = 0;
  for (const inner of queue) {
    try {
      for (const entry of readdirSync(join(folder, inner), { withFileTypes: true })) {
        if (++seen > MAX_ENTRIES) return found;
        const name = `${inner}/${entry.name}`;
        const isKey = (): boolean =>
          statSync(folder + name).size < 65_536 && readFileSync(folder + name, "latin1").includes("PRIVATE KEY-----");
        if (entry.name === ".git") found.push(entry.isDirectory() ? `${name}/HEAD` : name);
        else if (entry.isDirectory() && entry.name !== "node_modules" && inner.split("/").length < 3) queue.push(name);
        else if (entry.isFile() && (SECRET_NAME.test(entry.name) || (/\.(?:key|pem)$/.test(entry.name) && isKey()))) {
          found.push(name);
        }
      }
    } catch {
      // What cannot be read is not served either.
    }
  }
  return found;
}

async function* servedSecrets(trial: SiteTrial, line: SiteLine): AsyncGenerator<Advice> {
  if (line.traits.serves !== "files") return;
  const base = trial.pathFor(line).replace(/\/[^/]*$/, "");
  // This only finds the folder. A PHP line would take the assumed x.txt for a folder with an index.
  const without = trial.lines.filter(({ traits }) => traits.serves === "upstream" && traits.readsFiles).map((
    { step },
  ) => step);
  const { outcome } = await trial.run(line, { path: `${base}/x.txt`, files: "dotted", without });
  if (outcome.kind !== "file" || outcome.by !== line.step) return;
  const runs = new Map<string, Run>();
  for (const name of secretsIn(dirname(toText(outcome.file.path))).slice(0, MAX_COMPARED)) {
    const run = await trial.run(line, { path: base + escapePathValue(toBytes(name)) });
    const isSent = run.outcome.kind === "file" && toText(run.outcome.file.path).endsWith(name.slice(1));
    if (isSent) runs.set(name.replace(/\/HEAD$/, "").split("/").at(-1)!, run);
  }
  if (runs.size === 0) return;
  const names = [...runs.keys()].join(" ");
  yield {
    kind: "served-secret",
    message: `anyone can download ${[...runs.keys()].join(", ")} from this root`,
    at: line.step.at,
    mend: "Move them out of the root, or hide them.",
    fix: (text) => text.endsWith("{") ? `${text}\n\thide ${names}` : `${text} {\n\thide ${names}\n}`,
    run: runs.values().next().value,
  };
}

export const GUARD_RULES = [
  sortedBehind,
  rewrittenAway,
  exactGuard,
  forgedIdentity,
  plainPassword,
  servedSecrets,
] as const;
