// Decides, from what a running app answers, which `mount` lines fit it.

import { isUnder } from "../../proxy/links/requests.ts";
import { toText } from "../../uri/bytes.ts";
import type { AppClient, PageObservation } from "./look.ts";

export interface Recommendation {
  /** What was seen, a sentence each. */
  readonly observations: readonly string[];
  /** The line for the mount's block; null if it needs none. */
  readonly line: "keep_prefix" | "prefix_aware" | "rewrite_links" | "rewrite_links scripts" | null;
  readonly reason: string;
}

const MAX_SCRIPTS = 40;
const ROOTED_REQUEST =
  /\b(?:fetch|EventSource|Worker|axios(?:\.\w+)?)\(\s*["'`]\/\w|\.open\(\s*["']\w+["']\s*,\s*["'`]\/\w/;
const IMPORT = /\b(?:from|import)\s*\(?\s*["']([./][^"'\s]*)["']/g;

function describe(label: string, { hops, type, rooted, relativeLinks }: PageObservation): string {
  const path = hops.map(({ status, location }) =>
    location === null ? String(status) : `${status} to ${toText(location)}`
  );
  const example = rooted.length === 0 ? "" : `, such as ${toText(rooted[0]!)}`;
  const links = type.includes("html")
    ? `; ${relativeLinks} relative links, and ${rooted.length} from the root${example}`
    : "";
  return `${label}: ${path.join(", then ")}${type && ` (${toText(type)})`}${links}`;
}

/** The page's own text, and that of its scripts with those that they import. */
async function scriptsOf(page: PageObservation, client: AppClient): Promise<string[]> {
  const targets = new Set(page.assets.filter((target) => !/\.css(?:\?|$)/.test(target)));
  const texts = [page.text];
  for (const target of targets) {
    if (texts.length > MAX_SCRIPTS) break;
    const { text } = await client.get(target, ["Accept", "*/*"]);
    texts.push(text);
    for (const [, link] of text.matchAll(IMPORT)) targets.add(client.resolve(link!, target) ?? target);
  }
  return texts;
}

/** `prefix` is URI text without a last slash. */
export async function recommend(prefix: string, client: AppClient): Promise<Recommendation> {
  const { root } = client;
  const plain = await client.look(`${root}/`, prefix);
  const under = await client.look(`${root}${prefix}/`, "");
  const told = await client.look(`${root}/`, prefix, ["X-Forwarded-Prefix", prefix]);
  const observations = [
    describe(`GET ${root}/`, plain),
    describe(`GET ${root}${prefix}/`, under),
    describe(`GET ${root}/ with X-Forwarded-Prefix`, told),
  ];
  const verdict = (line: Recommendation["line"], reason: string): Recommendation => ({ observations, line, reason });
  const statusOf = ({ hops }: PageObservation): number => hops.at(-1)!.status;
  const knowsPrefix = ({ rooted }: PageObservation): boolean =>
    rooted.filter((path) => isUnder(path, prefix)).length * 2 > rooted.length;
  /** An app that answers every path with its front page does so for a style sheet or a script too. */
  async function serves(target: string | undefined): Promise<boolean> {
    if (target === undefined) return true;
    const { status, fields } = await client.get(target, ["Accept", "*/*"]);
    return status < 300 && !fields.get("content-type")?.includes("html");
  }

  const livesUnder = statusOf(under) !== 404 &&
    (knowsPrefix(under) || statusOf(plain) === 404 && statusOf(under) < 400);
  if (livesUnder && await serves(under.assets[0])) {
    return verdict("keep_prefix", `The app expects its requests under ${prefix}.`);
  }
  if (knowsPrefix(plain)) {
    return verdict("prefix_aware", `The app is set up for ${prefix}, and expects its requests at /.`);
  }
  if (knowsPrefix(told)) return verdict("prefix_aware", "The app builds its links from X-Forwarded-Prefix.");
  if (!plain.type.includes("html")) return verdict(null, "It sends no HTML at /, so it is taken for an API.");

  const scripts = await scriptsOf(plain, client);
  const routes = scripts.some((text) =>
    /\bpushState\b/.test(text) && /\bpopstate\b/.test(text) && /\bpathname\b/.test(text)
  );
  const requests = scripts.some((text) => ROOTED_REQUEST.test(text));
  const router = routes ? "one has a client-side router" : "none has a client-side router";
  observations.push(
    `${scripts.length - 1} scripts were read: ${router}${requests ? "; some ask for paths from the root" : ""}`,
  );
  if (plain.rooted.length === 0 && !requests) return verdict(null, "Its links are relative.");
  const advice = "If the app has a setting for its base path, that is the better way: set it, and probe again.";
  return routes
    ? verdict("rewrite_links scripts", `It links from the root, and its router reads the address. ${advice}`)
    : verdict("rewrite_links", `It links from the root. ${advice}`);
}
