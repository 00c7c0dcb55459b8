import { Buffer, isUtf8 } from "node:buffer";
import { once } from "node:events";
import { connect } from "node:http2";
import fc from "fast-check";
import {
  checkProperty,
  type Fairway,
  formatRequest,
  FRONTS,
  rawConnect,
  scaledRuns,
  SEED,
  startFairway,
  startUpstream,
} from "../support/mod.ts";
import { connectH3, NO_AIOQUIC } from "../support/h3_client.ts";
import { SERVED_RULES, targetOf } from "./served_rules.ts";

const SCENARIOS_A_RULE = Math.min(scaledRuns(16), 200);
const REQUESTS_A_RULE = 150;

interface Client extends Disposable {
  /** Gives the status. */
  send(target: string, fields: Record<string, string>): Promise<number>;
}

async function http1Client(server: Fairway): Promise<Client> {
  let connection = await rawConnect(server.port);
  return {
    async send(target, fields) {
      const headers = Object.entries(fields).map(([name, value]) => `${name}: ${value}`);
      await connection.write(formatRequest(`GET ${target}`, { headers }));
      const response = await connection.readResponse();
      if (response.get("connection") === "close") {
        connection.close();
        connection = await rawConnect(server.port);
      }
      return response.status;
    },
    [Symbol.dispose]: () => connection.close(),
  };
}

async function http2Client(server: Fairway): Promise<Client> {
  await server.waitForOutput("obtained a certificate");
  const session = connect(`https://127.0.0.1:${server.port}`, { servername: "localhost", rejectUnauthorized: false });
  await once(session, "connect");
  return {
    async send(target, fields) {
      const stream = session.request({ ":path": target, ":authority": "localhost", ...fields });
      const [head] = await once(stream.resume(), "response");
      return head[":status"];
    },
    [Symbol.dispose]: () => session.destroy(),
  };
}

async function http3Client(server: Fairway): Promise<Client> {
  await server.waitForOutput("obtained a certificate");
  const client = await connectH3(server.port, "localhost");
  return {
    ...client,
    send: async (target, fields) => (await client.request(`GET ${target}`, { fields: Object.entries(fields) })).status!,
  };
}

const rules = Object.entries(SERVED_RULES).map(([name, arbitrary], rule) => ({
  name,
  scenarios: fc.sample(arbitrary, { seed: SEED, numRuns: SCENARIOS_A_RULE })
    .map((scenario, index) => ({ ...scenario, id: `${rule}-${index}` })),
}));

/** One site holds every scenario, each behind its own value of a field. */
const directives = rules.flatMap(({ scenarios }) => scenarios)
  .map(({ id, lines }) => `@s${id} header X-Scenario ${id}\nroute @s${id} {\n${lines.join("\n")}\n}\n`).join("");

const WAYS = [
  { protocol: "HTTP/1.1", site: `:{$PORT} {\n${directives}}`, client: http1Client },
  { protocol: "HTTP/2", site: `https://localhost:{$PORT} {\ntls internal\n${directives}}`, client: http2Client },
  ...NO_AIOQUIC.ignore
    ? []
    : [{ protocol: "HTTP/3", site: `https://localhost:{$PORT} {\ntls internal\n${directives}}`, client: http3Client }],
];

for (const [way, front] of WAYS.flatMap((way) => FRONTS.map((front) => [way, front] as const))) {
  if (way.protocol === "HTTP/3" && front === "deno") continue;
  Deno.test(`the URI rules hold over ${way.protocol} [${front}]`, async (context) => {
    using upstream = await startUpstream();
    const globals = "admin off\nauto_https disable_redirects\ndefault_bind 127.0.0.1\nskip_install_trust";
    await using server = await startFairway(`{\n${globals}\n}\n${way.site}`, {
      front,
      env: { UPSTREAM: upstream.address },
    });
    using client = await way.client(server);
    const utf8Only = front === "deno" && way.protocol === "HTTP/1.1";

    for (const { name, scenarios } of rules) {
      const trials = fc.oneof(
        ...scenarios.map(({ id, lines, requests }) => requests.map((sent) => ({ id, lines, sent }))),
      );
      await context.step(name, () =>
        checkProperty(
          fc.asyncProperty(trials, async ({ id, sent }) => {
            fc.pre(!utf8Only || isUtf8(Buffer.from(targetOf(sent), "latin1")));
            upstream.requests.length = 0;
            const status = await client.send(targetOf(sent), { "x-scenario": id, "x-value": sent.value });
            scenarios.find((scenario) => scenario.id === id)!.check(sent, {
              status,
              arrived: upstream.requests[0] ?? null,
            });
          }),
          REQUESTS_A_RULE,
        ));
    }
  });
}
