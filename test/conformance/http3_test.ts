// The cases that do not depend on HTTP/1.1 or on plain text, over HTTP/3.

import assert from "node:assert/strict";
import { pairFiles, serverPair } from "../certificates/pki.ts";
import { connectH3, NO_AIOQUIC } from "../support/h3_client.ts";
import { Message } from "../support/message.ts";
import { TempFolder } from "../support/mod.ts";
import { type Case, loadCases } from "./cases.ts";
import { type Connect, runCase } from "./run_case.ts";

const SITE = /^:\{\$PORT\} \{$/m;
const OF_HTTP1 =
  /scheme|proto|\btls|\bvia\b|http:\/\/(?!\{\$UPSTREAM)|"(?:connection|upgrade|transfer-encoding|te|expect|keep-alive|host)\b|SERVER_/i;

function fits({ config, globals, step: steps = [] }: Case): boolean {
  // aioquic takes the Content-Length of an answer to HEAD for a broken promise.
  const isPlain = steps.every(({ send, closed, interim, port2 }) =>
    /^(?!HEAD)\w+ \/\S*$/.test(send ?? "") && !closed && !interim && !port2
  );
  return steps.length > 0 && isPlain && !globals && SITE.test(config) && config.match(/^[^\s(&}#]/gm)!.length === 1 &&
    !OF_HTTP1.test(JSON.stringify([config, steps]));
}

const connect: Connect = async (port) => {
  const client = await connectH3(port, "site.test");
  return {
    [Symbol.dispose]: client[Symbol.dispose],
    async send({ send, host, headers = [], body, body_size, chunked }) {
      const content = body_size === undefined ? body : "a".repeat(body_size);
      const fields = headers.map((line) => /^([^:]*):\s*(.*?)\s*$/s.exec(line)!).map(([, name, value]) =>
        [name!.toLowerCase(), value!] as const
      );
      if (content !== undefined && !chunked) fields.push(["content-length", String(content.length)]);
      const answer = await client.request(send!, { host, fields, body: content });
      return answer.status === undefined
        ? null
        : Object.assign(new Message(`HTTP/3 ${answer.status} `, answer.fields), {
          body: answer.body,
          complete: answer.reset === undefined,
        });
    },
  };
};

Deno.test("the cases hold over HTTP/3", NO_AIOQUIC, async () => {
  using keys = new TempFolder(pairFiles({ own: serverPair("own", "site.test") }));
  const site = `https://:{$PORT} {\ntls ${keys.join("own.crt")} ${keys.join("own.key")}`;
  const cases = loadCases().filter(fits);
  assert.ok(cases.length >= 100, `only ${cases.length} cases fit`);
  const faults: string[] = [];
  const queue = cases.values();
  await Promise.all([1, 2].map(async () => {
    for (const test of queue) {
      const found = await runCase({ ...test, config: test.config.replace(SITE, () => site) }, "executable", connect);
      if (found.length > 0) faults.push(`${test.name}: ${found[0]}`);
    }
  }));
  assert.deepEqual(faults, []);
});
