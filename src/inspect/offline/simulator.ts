// Runs made-up requests through a config's real handlers, with a fake network and disk.

import type { Node, Plan, Server, Site } from "../../config/plan.ts";
import { PASSWORDS } from "../../directives/basic_auth.ts";
import { serverOptionsOf } from "../../options/servers.ts";
import { network, randomSource } from "../../proxy/services.ts";
import { REGISTRY } from "../../directives/registry.ts";
import { redirectServers, withRedirects } from "../../directives/tls/redirects.ts";
import { compileClientAddress } from "../../graph/client_address.ts";
import { compile } from "../../graph/compile.ts";
import { Exchange, type Handler, type Request, SILENT_CALLER } from "../../graph/exchange.ts";
import { hostName } from "../../graph/site_table.ts";
import { Services } from "../../graph/services.ts";
import type { Connection } from "../../http/connection.ts";
import { HttpError } from "../../http/error.ts";
import { CHUNKED } from "../../http/h1/framing.ts";
import { parseRequestHead } from "../../http/h1/request_head.ts";
import { createReply } from "../../http/reply.ts";
import { DISK } from "../../graph/site_files.ts";
import type { Passwords } from "../../passwords/checker.ts";
import { type Outcome, outcomeOf } from "./outcome.ts";
import type { Probe } from "./probe.ts";
import { FakeDisk, fakeNetwork, zeros } from "./fakes.ts";
import { type Event, RecordingTracer, type StepEvent, Trace } from "./trace.ts";

export interface Run {
  readonly probe: Probe;
  readonly site: Site | null;
  readonly events: readonly Event[];
  /** The steps that the answer came from, outermost first. */
  readonly inside: readonly StepEvent[];
  /** Null if the request was refused before any site saw it. */
  readonly exchange: Exchange | null;
  readonly outcome: Outcome;
}

export interface SimulatorOptions {
  /** Without it, `basic_auth` checks them for real. */
  readonly passwords?: Passwords;
  /** Leaves out the events of routes that do not run, which are most of the work in a large config. */
  readonly brief?: boolean;
}

const NOTHING: ReadonlySet<Node> = new Set();

/** Runs probes, one at a time, through the graph that `run` would serve. It opens no socket and writes no file. */
export class Simulator {
  /** The config's listeners, and those that automatic HTTPS adds. */
  readonly servers: readonly Server[];
  private readonly handlers = new Map<Server, Handler>();
  private readonly tracer: RecordingTracer;

  constructor(readonly plan: Plan, { passwords, brief = false }: SimulatorOptions = {}) {
    this.tracer = new RecordingTracer(plan, brief);
    const trace = (): Trace => this.tracer.trace!;
    const services = new Services((_level, logger) => logger === "http.log.error" && trace().countFailure())
      .provide(network, fakeNetwork(trace))
      .provide(randomSource, () => 0)
      .provide(DISK, new FakeDisk(trace));
    if (passwords) services.provide(PASSWORDS, passwords);
    const compiled = { ...plan, servers: [...plan.servers, ...redirectServers(plan)] };
    this.servers = compiled.servers;
    compile(compiled, REGISTRY, services, { tracer: this.tracer }).forEach((routes, index) => {
      const server = this.servers[index]!;
      const findClient = compileClientAddress(serverOptionsOf(plan, server).trust);
      const handler = withRedirects(plan, server, routes);
      this.handlers.set(server, (exchange) => {
        findClient?.(exchange);
        return handler(exchange);
      });
    });
  }

  /** The steps in `without` are passed over. */
  async run(probe: Probe, without: ReadonlySet<Node> = NOTHING): Promise<Run> {
    let request: Request;
    try {
      request = requestOf(probe);
    } catch (error) {
      if (!(error instanceof HttpError)) throw error;
      const outcome: Outcome = { kind: "error", message: error.message, reply: createReply(error.status), by: null };
      return { probe, site: null, events: [], inside: [], exchange: null, outcome };
    }
    const exchange = new Exchange(request, connectionOf(probe, request.host), SILENT_CALLER);
    const trace = this.tracer.trace = new Trace(probe, exchange, without);
    const reply = await this.handlers.get(probe.server)!(exchange);
    trace.recordError();
    trace.recordChanges();
    const outcome = outcomeOf(trace, reply);
    if (reply.body?.whole === null) reply.body.cancel();
    exchange.end({ reply, complete: true, bytesRead: 0, bytesSent: 0 });
    return { probe, site: exchange.site?.plan ?? null, events: trace.events, inside: trace.inside, exchange, outcome };
  }
}

/** Builds the request with the server's own HTTP/1 parser, so that what the server would refuse is refused here too. */
function requestOf({ method, target, host, fields, bodySize }: Probe): Request {
  const has = (key: string): boolean => fields.some(([name]) => name.toLowerCase() === key);
  const lines = [
    `${method} ${target} HTTP/1.1`,
    ...has("host") ? [] : [`Host: ${host}`],
    ...fields.map(([name, value]) => `${name}: ${value}`),
    ...bodySize === null || has("transfer-encoding") || has("content-length") ? [] : [`Content-Length: ${bodySize}`],
  ];
  if (lines.some((line) => /[\r\n]/.test(line))) throw new HttpError(400, "a line break in the request's head");
  const head = parseRequestHead(`${lines.join("\r\n")}\r\n\r\n`);
  const { framing } = head;
  return {
    ...head,
    body: framing === null ? null : framing === CHUNKED ? zeros(bodySize ?? 0, false) : zeros(framing, true),
  };
}

function connectionOf({ server: { listen, tls }, client }: Probe, host: string): Connection {
  const tlsInfo = {
    version: "tls1.3",
    cipherSuite: "TLS_AES_128_GCM_SHA256",
    serverName: hostName(host),
    protocol: "http/1.1",
    resumed: false,
    clientCertificate: null,
  };
  const ends = listen.kind === "unix"
    ? { remoteAddress: "", remotePort: 0, localAddress: "", localPort: 0 }
    : { remoteAddress: client, remotePort: 50000, localAddress: listen.host || "127.0.0.1", localPort: listen.port };
  return { ...ends, tls: tls ? tlsInfo : null };
}
