// Tests `fairway fuzz` on configs with known mistakes, and on sound ones.

import assert from "node:assert/strict";
import { parse } from "smol-toml";
import { loadConfig } from "../../src/config/load.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { InternalError } from "../../src/graph/errors.ts";
import { faultOf } from "../../src/inspect/fuzz/faults.ts";
import { fuzz } from "../../src/inspect/fuzz/fuzz.ts";
import { HOLE, samplesOf } from "../../src/inspect/fuzz/pattern_sample.ts";
import { renderReport, reportOf } from "../../src/inspect/fuzz/report.ts";
import { PROBE_DEFAULTS } from "../../src/inspect/offline/probe.ts";
import { Quoter } from "../../src/inspect/offline/quoter.ts";
import { Simulator } from "../../src/inspect/offline/simulator.ts";
import {
  fairwayCommand,
  ROOT,
  runCommand,
  runFairway,
  scaledRuns,
  SEED,
  TempFolder,
  testOnFronts,
} from "../support/mod.ts";

const { mistake, sound } = parse(Deno.readTextFileSync(`${ROOT}/testdata/fuzz/mistakes.toml`));
const asFile = (config) => /^\S+\.example \{/.test(config) ? config : `:8080 {\n${config}\n}\n`;

function load(config) {
  const loaded = loadConfig({ name: "Caddyfile", content: asFile(config) }, REGISTRY);
  assert.deepEqual(loaded.diagnostics, []);
  return loaded;
}

async function reportOn(config) {
  const { plan, sources } = load(config);
  const options = { seed: SEED, runs: scaledRuns(200) };
  const concerns = { flags: [], client: config.includes("remote_ip"), auth: config.includes("forward_auth") };
  const report = reportOf(await fuzz(plan, options), options, concerns, new Quoter(sources));
  return { kinds: report.findings.map(({ kind }) => kind), text: renderReport(report, false) };
}

for (const { name, config, finds, shows, twin } of mistake) {
  Deno.test(`fuzz finds that ${name}, and nothing in its mended twin`, async () => {
    const { kinds, text } = await reportOn(config);
    assert.deepEqual(kinds, finds, text);
    for (const part of shows) assert.ok(text.includes(part), `no ${part} in:\n${text}`);
    const mended = await reportOn(twin);
    assert.deepEqual(mended.kinds, [], mended.text);
  });
}

for (const { name, config } of sound) {
  Deno.test(`fuzz raises no alarm where ${name}`, async () => {
    const { kinds, text } = await reportOn(config);
    assert.deepEqual(kinds, [], text);
  });
}

testOnFronts("fuzz exits 1 on a finding and 0 without, and gives the same for the same seed", async (front) => {
  const run = (config) =>
    runFairway(["fuzz", "--json", "--seed", "7", "--runs", "50"], { front, files: { Caddyfile: asFile(config) } });
  const [first, second] = [await run(mistake[3].config), await run(mistake[3].config)];
  assert.deepEqual([first.code, first.stderr], [1, ""]);
  assert.equal(first.stdout, second.stdout);
  assert.equal(JSON.parse(first.stdout).seed, 7);
  const clean = await run(mistake[3].twin);
  assert.deepEqual([clean.code, JSON.parse(clean.stdout).findings], [0, []]);
});

Deno.test("the explain commands of a finding show the refusal and the way round", async () => {
  const fairway = (await fairwayCommand()).map((word) => `'${word}'`).join(" ");
  for (const { config } of [mistake[4], mistake[6], mistake[10]]) {
    using folder = new TempFolder({ "my site": asFile(config) });
    const { findings } = JSON.parse(
      (await runFairway(["fuzz", "--json", "--runs", "1", "-c", "my site"], { folder })).stdout,
    );
    const outcomes = [];
    for (const { explain } of findings[0].requests) {
      const { stdout } = await runCommand(["sh", "-c", `${explain.replace("fairway", fairway)} --json`], {
        cwd: folder.path,
      });
      outcomes.push(JSON.parse(stdout).outcome.status);
    }
    assert.ok(outcomes[0] === 401 || outcomes[0] === 403, config);
    assert.equal(outcomes[1], 200, config);
  }
});

Deno.test("an exception, or a target that changes unasked, is called Fairway's own fault", async () => {
  const { plan } = load("reverse_proxy app:80");
  const run = await new Simulator(plan).run({
    ...PROBE_DEFAULTS,
    server: plan.servers[0],
    host: "a",
    target: "/a%2Fb?",
  });
  const sending = (path, query) => ({
    ...run,
    outcome: { ...run.outcome, sent: { request: { target: { path, query } } } },
  });
  assert.equal(faultOf(run), null);
  assert.match(faultOf(sending("/a/b", "")), /rule 1/);
  assert.match(faultOf(sending("/a%2Fb", null)), /rule 3/);
  assert.match(faultOf(sending("a b", "")), /rule 7/);
  assert.match(faultOf({ ...run, probe: { ...run.probe, target: "/other" } }), /rule 8/);
  run.exchange.error = new InternalError(500, "x is undefined");
  assert.equal(faultOf(run), "an exception: x is undefined");
});

Deno.test("samples of a pattern follow its groups, classes and repeats", () => {
  assert.deepEqual(samplesOf("(?i)^/(?P<a>u|v)/\\d{2}[a-c]+\\.(?:js)?$"), [
    "/u/11a.js",
    "/u/11a.",
    "/v/11a.js",
    "/v/11a.",
  ]);
  assert.deepEqual(samplesOf("^/\\Qa+\\E/[^/]+/(.*)\\z"), [`/a+/x/${HOLE}`]);
});
