import type { Plan, Server } from "../config/plan.ts";
import { settingOf } from "../config/vocabulary.ts";
import { ACCESS_NOTES } from "../directives/log/notes.ts";
import { METRICS } from "../directives/metrics.ts";
import { metricsOption, shutdownDelay } from "../directives/options/operating.ts";
import { REGISTRY } from "../directives/registry.ts";
import { compile } from "../graph/compile.ts";
import type { Handler } from "../graph/exchange.ts";
import { type Lasting, World } from "../graph/world.ts";
import type { Log } from "../http/log.ts";
import type { Logging } from "../observe/log/logging.ts";
import type { Meter } from "../observe/metrics/request_metrics.ts";
import { AccessLog } from "./access_log.ts";
import type { Shared } from "./engine.ts";
import type { Offer } from "./listeners.ts";
import { openLogs, planLogs } from "./log_plan.ts";
import type { Meters } from "./meters.ts";

/** What a process keeps from one config to the next. */
export interface Surroundings {
  readonly shared: Shared;
  readonly log: Log;
  readonly lasting: Lasting;
  readonly meters: Meters;
  /** When the server will stop accepting, on the clock of `performance.now`; null unless it was told to stop. */
  stoppingAt: number | null;
}

/** One config, built and started, with all that it holds open. */
export interface Generation {
  readonly plan: Plan;
  readonly world: World;
  readonly logging: Logging;
  readonly offers: readonly Offer[];
  /** Called once its listeners serve it. */
  activate(): void;
  /** Lets go of what it holds. Requests in flight still finish, and are logged. */
  retire(): Promise<void>;
}

/** If it rejects, it holds nothing. */
export async function buildGeneration(plan: Plan, surroundings: Surroundings): Promise<Generation> {
  const { shared, log, lasting, meters } = surroundings;
  const world = new World(log, lasting);
  const source = { wanted: false, scrape: shared.scrape };
  world.provide(METRICS, source);
  try {
    const handlers = compile(plan, REGISTRY, world);
    const logPlan = planLogs(plan);
    const logging = await openLogs(logPlan, shared.outputs);
    const access = new AccessLog(plan, logPlan, logging, world.use(ACCESS_NOTES));
    world.onStop(() => access.retire());
    const counting = settingOf(plan.options, metricsOption);
    const used = new Map<string, Meter>();

    const offer = (server: Server, routes: Handler): Offer => {
      let handle = access.wrap(server, routes, false);
      if (counting || source.wanted) handle = meters.wrap(plan, server, handle, counting?.perHost ?? false, used);
      if (settingOf(plan.options, shutdownDelay)) handle = announcingShutdown(handle, surroundings);
      return {
        server,
        frontage: { handle, limits: {}, protocols: ["h1", "h2"], proxyProtocol: null, handshake: null, log },
      };
    };
    const offers = plan.servers.map((server, index) => offer(server, handlers[index]!));
    await world.start();
    return { plan, world, logging, offers, activate: () => meters.adopt(used), retire: () => world.stop() };
  } catch (error) {
    await world.stop();
    throw error;
  }
}

function announcingShutdown(handler: Handler, surroundings: Surroundings): Handler {
  return (exchange) => {
    const { stoppingAt } = surroundings;
    exchange.define("http.shutting_down", stoppingAt !== null);
    if (stoppingAt !== null) {
      exchange.define("http.time_until_shutdown", `${Math.max(0, Math.round(stoppingAt - performance.now())) / 1000}s`);
    }
    return handler(exchange);
  };
}
