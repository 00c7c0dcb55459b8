// Runs generated configs and requests on Fairway and on Caddy, and compares the answers.
// For a long run: SEED=random RUNS_FACTOR=100 deno test -A --no-check test/differential

import assert from "node:assert/strict";
import fc from "fast-check";
import {
  formatResponse,
  type Front,
  lacking,
  type Message,
  request,
  scaledRuns,
  SEED,
  startFairway,
  startUpstream,
  testOnFronts,
} from "../support/mod.ts";
import { type GeneratedSite, site } from "./generators.ts";
import { valueSite } from "./value_generators.ts";

/** Each round starts both servers on a Caddyfile of this many sites. */
const SITES_A_ROUND = 60;
const COMPARED_FIELDS = ["location", "x-out", "x-other", "x-third"];

/** The body tells what the upstream was asked, so comparing bodies compares that too. */
function echo(asked: Message): string {
  return formatResponse(`${asked.method} ${asked.target} ${asked.all("x-a")} ${asked.all("x-b")}`, ["X-Out: upstream"]);
}

function outline(response: Message): object {
  // Where no directive answers, Caddy skips deferred edits of fields and Fairway does not.
  const answered = response.body !== "" || response.get("location") !== undefined;
  const fields = (answered ? COMPARED_FIELDS : []).flatMap((name) =>
    response.all(name).map((value) => `${name}: ${value}`)
  );
  return { status: response.status, body: response.body, fields };
}

async function compareWithCaddy(generator: fc.Arbitrary<GeneratedSite>, front: Front): Promise<void> {
  using upstream = await startUpstream({ answer: echo });
  for (let round = 0; round < scaledRuns(1); round++) {
    const sites = fc.sample(generator, { seed: SEED + round, numRuns: SITES_A_ROUND, unbiased: true });
    const text = sites.map(({ body }, index) => `http://s${index}.test:{$PORT} {\n${body}\n}\n`).join("");
    const env = { UPSTREAM: upstream.address };
    await using fairway = await startFairway(text, { front, env });
    await using caddy = await startFairway(text, { front: "caddy", env });

    const differences: string[] = [];
    for (const [index, { body, requests }] of sites.entries()) {
      for (const { line, headers } of requests) {
        const options = { host: `s${index}.test`, headers };
        const [ours, theirs] = (await Promise.all([fairway, caddy].map(({ port }) => request(port, line, options))))
          .map((response) => JSON.stringify(outline(response)));
        if (ours === theirs) continue;
        differences.push(`${body}\n\n${line} ${headers}\nFairway: ${ours}\nCaddy:   ${theirs}`);
      }
    }
    const [shortest] = differences.sort((a, b) => a.length - b.length);
    assert.ok(
      shortest === undefined,
      `SEED=${SEED + round}: ${differences.length} answers differ, such as:\n${shortest}`,
    );
    upstream.requests.length = 0;
  }
}

const options = { ignore: lacking("caddy") };
testOnFronts("generated routes answer as Caddy's do", (front) => compareWithCaddy(site, front), options);
testOnFronts("values land in targets as in Caddy", (front) => compareWithCaddy(valueSite, front), options);
