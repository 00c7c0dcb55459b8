import { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type Answer,
  formatRequest,
  freePort,
  type Front,
  globalBlock,
  LOOPBACK,
  type Message,
  rawConnect,
  releasePorts,
  runFairway,
  startFairway,
  startUpstream,
  TempFolder,
  type Upstream,
} from "../support/mod.ts";
import type { Case, Step } from "./cases.ts";
import { checkResponse, checkUpstream } from "./checks.ts";

export type Server = Front | "caddy";
type Names = Readonly<Record<string, string>>;

const PAUSE_MS = 300;
/** That no request arrives is not an event. This is how long a stray one is given to show itself. */
const SETTLE_MS = 50;

/** UTF-8 as a byte string, except that <<FF>> is the single byte 0xFF. */
function toBytes(text: string): string {
  return Buffer.from(text).toString("latin1")
    .replace(/<<([0-9A-F]{2})>>/g, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
}

/** Puts in each {$NAME}, and turns all text to bytes. */
function prepare(step: Step, names: Names): Step {
  return JSON.parse(
    JSON.stringify(step),
    (_, value) =>
      typeof value === "string" ? toBytes(value.replace(/\{\$(\w+)\}/g, (all, key) => names[key] ?? all)) : value,
  );
}

function scriptedAnswer(name: string, replies: Names, address: () => string): Answer {
  return async (request, connection) => {
    const text = replies[request.target.split("?")[0]!] ??
      `HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: <<LEN>>\r\n\r\n${name}`;
    const script = toBytes(text.replaceAll("{$UPSTREAM}", address()));
    const split = script.includes("\r\n\r\n") ? script.indexOf("\r\n\r\n") + 4 : script.length;
    const body = script.slice(split);
    const head = script.slice(0, split).replaceAll("<<LEN>>", `${body.replace(/<<PAUSE>>|<<CLOSE>>/g, "").length}`);
    const [data, afterClose] = (request.method === "HEAD" ? head : head + body).split("<<CLOSE>>");
    for (const [index, part] of data!.split("<<PAUSE>>").entries()) {
      if (index > 0) await sleep(PAUSE_MS);
      if (part !== "") await connection.write(part);
    }
    if (afterClose !== undefined) connection.close();
  };
}

/** Sends everything before it reads, as simple clients do. A reset counts as no answer. */
async function exchange(port: number, step: Step): Promise<Message | null> {
  const body = step.body_size === undefined ? step.body : "a".repeat(step.body_size);
  const data = step.raw ?? formatRequest(step.send!, { ...step, body });
  using connection = await rawConnect(port);
  return await connection.write(data) ? await connection.tryReadResponse(data.slice(0, data.indexOf(" "))) : null;
}

/** Another way to the server than plain HTTP/1.1. */
export type Connect = (port: number) => Promise<Disposable & { send(step: Step): Promise<Message | null> }>;

async function runStep(step: Step, send: (step: Step) => Promise<Message | null>, seen: Message[]): Promise<string[]> {
  if (step.wait_ms) await sleep(step.wait_ms);
  seen.length = 0;
  try {
    const response = await send(step);
    if (step.upstream_untouched || step.upstream_incomplete) await sleep(SETTLE_MS);
    return [...checkResponse(step, response), ...checkUpstream(step, seen)];
  } catch (error) {
    return [String(error)];
  }
}

async function checkRejection(rejects: string[], front: Server, folder: TempFolder, env: Names): Promise<string[]> {
  const { code, stdout, stderr } = await runFairway(["validate", "--config", "Caddyfile"], { front, folder, env });
  if (code !== 1) return [`validate exited with ${code}, not 1:\n${stdout}${stderr}`];
  // The words are Fairway's own. Of Caddy the case asks only that it refuse the file too.
  if (front === "caddy") return [];
  return rejects.filter((part) => !stderr.includes(part)).map((part) => `the message lacks "${part}":\n${stderr}`);
}

/** Runs a case on a server of its own, and returns what is wrong. */
export async function runCase(test: Case, front: Server, connect?: Connect): Promise<string[]> {
  using stack = new DisposableStack();
  const folder = stack.use(new TempFolder());
  const seen: Message[] = [];
  const start = async (name: string, listen?: string): Promise<string> => {
    const answer = scriptedAnswer(name, test.replies ?? {}, () => upstream.address);
    const upstream: Upstream = stack.use(await startUpstream({ answer, listen, requests: seen }));
    return upstream.address;
  };
  const ports = stack.adopt([freePort(), freePort(), freePort()], (taken) => releasePorts(...taken));
  const env = {
    UPSTREAM: await start("upstream 1"),
    UPSTREAM2: await start("upstream 2"),
    UNIX: await start("upstream unix", folder.join(".upstream.sock")),
    PORT: `${ports[0]}`,
    PORT2: `${ports[1]}`,
    DEAD: `${LOOPBACK}:${ports[2]}`,
  };
  const caddyfile = globalBlock(test.globals) + test.config;
  const files = Object.entries({ ...test.files, Caddyfile: caddyfile });
  folder.write(Object.fromEntries(files.map(([path, text]) => [path, Buffer.from(toBytes(text), "latin1")])));
  if (test.rejects) return await checkRejection(test.rejects, front, folder, env);

  const named = (["PORT", "PORT2"] as const).filter((name) => test.config.includes(`{$${name}}`));
  const listens = (named.length > 0 ? named : ["PORT"] as const).map((name) => Number(env[name]));
  await using server = await startFairway(null, { front, folder, env, listens });
  if (connect !== undefined) await server.waitForOutput("serving");
  using client = await connect?.(ports[0]!);
  const send = client?.send ?? ((step: Step) => exchange(ports[step.port2 ? 1 : 0]!, step));
  const faults: string[] = [];
  for (const [index, step] of test.step!.entries()) {
    const label = `step ${index + 1} (${JSON.stringify(step.send ?? step.raw).slice(0, 80)})`;
    faults.push(...(await runStep(prepare(step, env), send, seen)).map((fault) => `${label}: ${fault}`));
  }
  if (!server.running) faults.push("the server died");
  return faults.length === 0 ? [] : [...faults, `the server printed:\n${server.output.slice(-1500)}`];
}
