// Runs the active health checks of one upstream.

import { Buffer } from "node:buffer";
import { type Body, bytesBody } from "../http/body.ts";
import { messageOf } from "../http/error.ts";
import type { Fields } from "../http/fields.ts";
import type { Reply } from "../http/reply.ts";
import { timerDelay } from "../runtime/clock.ts";
import type { Log } from "../runtime/log.ts";
import { splitTarget, type Target } from "../uri/target.ts";
import type { Endpoint } from "./endpoint.ts";
import type { Network } from "./network.ts";
import type { Call, Transport } from "./transport.ts";
import type { Upstream } from "./upstream.ts";

/** What an active check sends. */
export interface Probe {
  readonly endpoint: Endpoint;
  readonly method: string;
  readonly target: Target;
  readonly host: string;
  readonly fields: Fields;
  readonly content: string;
  readonly serverName: string | null;
}

/** Times are in ms. */
export interface CheckRules {
  readonly interval: number;
  readonly timeout: number;
  /** How many results in a row change the verdict. */
  readonly passes: number;
  readonly fails: number;
  readonly followRedirects: boolean;
  readonly acceptsStatus: (status: number) => boolean;
  readonly acceptsBody: ((content: string) => boolean) | null;
}

const LOGGER = "http.handlers.reverse_proxy.health_checker.active";
/** Only so much of a body is looked at. */
const MAX_CHECKED_BODY = 1024 * 1024;
const MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

function readStart(body: Body | null): Promise<string> {
  return new Promise((resolve, reject) => {
    let content = "";
    if (body === null) return resolve(content);
    body.pipe({
      write(chunk: Uint8Array): boolean {
        content += Buffer.from(chunk).toString("latin1", 0, MAX_CHECKED_BODY - content.length);
        if (content.length === MAX_CHECKED_BODY) resolve(content);
        return content.length < MAX_CHECKED_BODY;
      },
      end: () => resolve(content),
      fail: reject,
    });
  });
}

/** A redirect changes the target and the Host, but the check stays with the upstream that it is about. */
function redirected(probe: Probe, status: number, location: string): Probe {
  const [, host, reference = ""] = /^(?:(?:https?:)?\/\/([^/?#]*))?([^#]*)/i.exec(location)!;
  const { path, query } = splitTarget(reference);
  const folder = probe.target.path.slice(0, probe.target.path.lastIndexOf("/") + 1);
  const absolute = host !== undefined || path.startsWith("/");
  const target = { path: absolute ? path || "/" : path === "" ? probe.target.path : folder + path, query };
  return { ...probe, ...(status < 307 ? { method: "GET", content: "" } : {}), target, host: host ?? probe.host };
}

/** Checks one upstream on a timer, one check at a time, and sets its `passesChecks`. */
export class ActiveCheck {
  /** Results in a row that go against the present verdict. */
  private streak = 0;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private giveUp: (() => void) | null = null;
  private call: Call | null = null;
  private stopped = false;

  constructor(
    private readonly upstream: Upstream,
    private readonly makeProbe: () => Probe,
    private readonly rules: CheckRules,
    private readonly io: {
      readonly network: Network;
      readonly transport: Transport;
      readonly log: Log;
      announce?(passes: boolean): void;
    },
  ) {}

  start(delay = 0): void {
    this.timer = setTimeout(() => this.run(), timerDelay(delay));
  }

  stop(): void {
    this.stopped = true;
    clearTimeout(this.timer);
    this.giveUp?.();
  }

  private async run(): Promise<void> {
    const { timeout, interval } = this.rules;
    const began = performance.now();
    const fault = await new Promise<string | null>((resolve) => {
      this.giveUp = () => resolve(`no answer within ${timeout} ms`);
      this.timer = setTimeout(this.giveUp, timerDelay(timeout));
      this.findFault().then(resolve, (error) => resolve(messageOf(error)));
    });
    clearTimeout(this.timer);
    this.call?.abort();
    if (this.stopped) return;
    this.record(fault);
    this.start(Math.max(0, began + interval - performance.now()));
  }

  private async findFault(): Promise<string | null> {
    const { followRedirects, acceptsStatus, acceptsBody } = this.rules;
    let probe = this.makeProbe();
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const { status, fields, body } = await this.send(probe);
      const location = followRedirects && REDIRECTS.has(status) ? fields.get("location") : undefined;
      if (location === undefined) {
        if (!acceptsStatus(status)) return `the status was ${status}`;
        return acceptsBody === null || acceptsBody(await readStart(body)) ? null : "the body did not match";
      }
      body?.cancel();
      probe = redirected(probe, status, location);
    }
    return `more than ${MAX_REDIRECTS} redirects`;
  }

  private send({ content, ...probe }: Probe): Promise<Reply> {
    const body = content === "" ? null : bytesBody(content);
    const request = { ...probe, purpose: "health", body, upgrade: false, client: null, variables: null } as const;
    return new Promise((reply, fail) => {
      this.call = this.io.network.send(this.io.transport, { ...request }, { interim(): void {}, reply, fail });
    });
  }

  private record(fault: string | null): void {
    const { upstream, rules, io } = this;
    const passed = fault === null;
    if (!passed) io.log("debug", LOGGER, "a check failed", { host: upstream.name, error: fault });
    this.streak = passed === upstream.passesChecks ? 0 : this.streak + 1;
    if (this.streak < (passed ? rules.passes : rules.fails)) return;
    this.streak = 0;
    upstream.passesChecks = passed;
    io.announce?.(passed);
    if (passed) io.log("info", LOGGER, "host is up", { host: upstream.name });
    else io.log("warn", LOGGER, "host is down", { host: upstream.name, error: fault });
  }
}
