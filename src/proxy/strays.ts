// Handles a stray: a request that a mount's page made, by its Referer, for a path outside the mount.

import { type Route, stepsIn } from "../config/plan.ts";
import type { Context, Test } from "../graph/directive.ts";
import type { Ending, Exchange, Handler, Step } from "../graph/exchange.ts";
import { allOf } from "../graph/routing.ts";
import type { Service } from "../graph/services.ts";
import type { Traits } from "../graph/traits.ts";
import { Fields } from "../http/fields.ts";
import type { Reply } from "../http/reply.ts";
import { toBytes } from "../uri/bytes.ts";
import { escapePathText } from "../uri/escape.ts";
import { formatTarget, rooted, splitTarget } from "../uri/target.ts";
import { foldedView } from "../uri/view.ts";
import { escapePrefix, isUnder, splitReferer } from "./links/requests.ts";

export interface StrayRules {
  /** The upstream's base path, without a last slash. */
  readonly root: string;
  /** Whether a stray is redirected into the mount. */
  readonly sendsBack: boolean;
  /** Otherwise this hears of one that nothing answered. */
  strayed(target: string): void;
}

interface Mount extends StrayRules {
  /** What the blocks around it ask of a request, apart from its path. */
  readonly applies: Test;
}

/** A path of more segments is looked up by its first ones. */
const MAX_PREFIX_SEGMENTS = 16;

/** The mounts of one site, by their whole prefix. */
const SITE_MOUNTS: Service<Map<readonly Route[], Map<string, Mount[]>>> = { name: "mounts", open: () => new Map() };

/** Has the strays of a mount handled ahead of the site's catch-all routes. One step serves all mounts of a site. */
export function watchStrays(context: Context, prefix: string, rules: StrayRules): void {
  const { enclosing, topLevel, services, traitsOf } = context;
  const outer = enclosing.slice(0, -1).flatMap(({ step }) => traitsOf(step).pathEdits ?? [])
    .map(({ kind, text }) => kind === "prefix" ? escapePathText(toBytes(text)).replace(/\/$/, "") : "").join("");
  const applies = context.matchers(
    enclosing.flatMap(({ route }) => route.match.filter((node) => !context.namesPath(node))),
  );
  const sites = services.use(SITE_MOUNTS);
  let mounts = sites.get(topLevel.routes);
  if (mounts === undefined) {
    sites.set(topLevel.routes, mounts = new Map());
    topLevel.insert(strayStep(mounts, context));
  }
  for (const spelling of new Set([outer + prefix, escapePrefix(outer + prefix)])) {
    mounts.set(spelling, [...mounts.get(spelling) ?? [], { ...rules, applies }]);
  }
}

function strayStep(mounts: ReadonlyMap<string, readonly Mount[]>, context: Context): Step {
  // Few sites ever see a stray, so this is built at the first.
  let isNamed: Test | undefined;

  async function handleStray(exchange: Exchange, prefix: string, next: Handler): Promise<Reply> {
    for (const { applies, sendsBack, root, strayed } of mounts.get(prefix)!) {
      if (!await applies(exchange)) continue;
      const target = formatTarget(exchange.requested);
      if (!sendsBack) exchange.onEnd((_, ending) => wentUnanswered(exchange, ending) && strayed(target));
      else if (
        isUnder(target, root) &&
        !await asRequested(exchange, isNamed ??= compileNamed(context.topLevel.routes, context))
      ) {
        const location = prefix + rooted(target.slice(root.length));
        return exchange.reply(
          307,
          Fields.of(["Location", location], ["Cache-Control", "no-store"], ["Vary", "Referer"]),
        );
      }
      break;
    }
    return await next(exchange);
  }

  return (next) => (exchange) => {
    const field = exchange.fields.get("referer");
    const referer = field === undefined || exchange.parent !== null
      ? null
      : splitReferer(field, exchange.original.host);
    if (referer === null || exchange.error !== null) return next(exchange);
    const segments = splitTarget(referer.rest).path.split("/", MAX_PREFIX_SEGMENTS + 1);
    while (segments.length > 1 && !mounts.has(segments.join("/"))) segments.pop();
    const prefix = segments.join("/");
    const isStray = prefix !== "" && !isUnder(foldedView(exchange.requested.path), foldedView(prefix));
    return isStray ? handleStray(exchange, prefix, next) : next(exchange);
  };
}

/** A 404, or the empty 200 of a request that no line took. Browsers ask for an icon by themselves. */
function wentUnanswered({ requested, upstreamAddress }: Exchange, { reply, bytesSent }: Ending): boolean {
  if (reply === null || requested.path === "/favicon.ico") return false;
  return reply.status === 404 ||
    reply.status === 200 && bytesSent === 0 && upstreamAddress === null && !reply.fields.has("content-type");
}

/** Tests the target that the client sent, whatever a rewrite has made of it since. */
async function asRequested(exchange: Exchange, test: Test): Promise<boolean> {
  const { target } = exchange;
  exchange.target = exchange.requested;
  try {
    return await test(exchange);
  } finally {
    exchange.target = target;
  }
}

/** Whether one of these routes names the request's path, and does more with it than set a header. */
function compileNamed(routes: readonly Route[], context: Context): Test {
  const decides = ({ answers, guards, changes, sharesRoutes }: Traits): boolean =>
    Boolean(answers ?? guards ?? sharesRoutes) || changes === "path" || changes === "target";
  const tests = routes.flatMap((route): Test[] => {
    const matches = context.matchers(route.match);
    if (route.match.some(context.namesPath)) return stepsIn(route).map(context.traitsOf).some(decides) ? [matches] : [];
    const inner = route.steps.flatMap((step) => context.traitsOf(step).routes ?? []);
    return inner.length === 0 ? [] : [allOf([matches, compileNamed(inner, context)])];
  });
  return async (exchange) => {
    for (const test of tests) if (await test(exchange)) return true;
    return false;
  };
}
