// Each untidy line loads with a warning and means what its tidy twin means. Caddy confirms that it loads them all.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { loadConfig } from "../../src/config/load.ts";
import { planJson } from "../../src/config/plan.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { lacking, tool } from "../support/mod.ts";

/** A "|" stands for a line break. */
const site = (lines: string): string => `:8080 {\n${lines.replaceAll("|", "\n")}\n}\n`;
const option = (lines: string): string => `{\n${lines.replaceAll("|", "\n")}\n}\n${site("abort")}`;
const proxy = (lines: string): string => site(`reverse_proxy a:1 b:2 {|${lines}|}`);
const transport = (lines: string): string => proxy(`transport http {|${lines}|}`);
const log = (lines: string): string => site(`log {|${lines}|}`);

type Row = readonly [wrap: (lines: string) => string, untidy: string, tidy: string, warning: RegExp];

const ROWS: readonly Row[] = [
  [option, "debug false", "debug", /"false" is ignored.*write debug alone/],
  [option, "grace_period 5s 6s", "grace_period 5s", /"6s" is ignored.*end it with 5s/],
  [option, "grace_period -5s", "grace_period 0", /counts as 0/],
  [option, "metrics on {|per_host|}", "metrics", /the block is ignored/],
  [option, "servers {|protocols|}", "servers", /lacks its <protocols>/],
  [option, 'admin ""', "admin", /the default applies/],
  [site, "root * /srv {|a b|}", "root * /srv", /takes no block/],
  [site, "header A b c d e", "header A b c", /"d e" is ignored/],
  [site, "header +A b c", "header +A b", /write \+A "b c"/],
  [site, "header {|A b c D e|}", "header {|A b c|D e|}", /"D" is read as the start of another line/],
  [site, "redir * /a 301 now", "redir * /a 301", /"now" is ignored/],
  [site, 'respond a ""', "respond a", /the default applies/],
  [site, "try_files a {|polcy first_exist|}", "try_files a", /"polcy".*ignored/],
  [site, "reverse_proxy a:1 https://b:2", "reverse_proxy https://a:1 https://b:2", /write https:\/\/a:1/],
  [site, "reverse_proxy a:1 h2c://b:2", "reverse_proxy h2c://a:1 h2c://b:2", /write h2c:\/\/a:1/],
  [site, "reverse_proxy http://user:secret@a:1", "reverse_proxy http://a:1", /counts as "http:\/\/a:1"/],
  [site, "reverse_proxy ::1", "reverse_proxy [::1]", /needs brackets/],
  [site, "php_fastcgi a:1 {|capture_stderr true|}", "php_fastcgi a:1 {|capture_stderr|}", /"true" is ignored/],
  [proxy, "lb_policy weighted_round_robin 5", "lb_policy weighted_round_robin 1 0", /1 weights for 2/],
  [proxy, "lb_policy weighted_round_robin 1 2 4", "lb_policy weighted_round_robin 5 2", /count as 5 2/],
  [proxy, "lb_retries -1", "lb_retries 0", /counts as 0/],
  [proxy, "stream_timeout 2000000", "stream_timeout 2ms", /nanoseconds/],
  [proxy, "fail_duration 1s|unhealthy_status 5", "fail_duration 1s|unhealthy_status 5xx", /its class/],
  [transport, "tls tls_insecure_skip_verify", "tls|tls_insecure_skip_verify", /a line of its own/],
  [transport, "tls_curves x25519 p256", "tls_curves x25519", /"p256", so it is left out/],
  [log, "sampling {|interval 3000000|}", "sampling {|interval 3ms|}", /nanoseconds/],
  [log, "sampling on {|first 5|}", "sampling {|first 5|}", /"on" is ignored/],
  [log, "format json {|level_format UPPER|}", "format json", /the default applies/],
];

function load(content: string): { plan: string | null; said: string } {
  const { plan, diagnostics } = loadConfig({ name: "Caddyfile", content }, REGISTRY);
  const said = diagnostics.map(({ severity, message, hint }) => `${severity}: ${message}; ${hint}`).join("\n");
  return { plan: plan && planJson(plan, { places: false }), said };
}

for (const [wrap, untidy, tidy, warning] of ROWS) {
  Deno.test(`${untidy} loads as ${tidy}, with a warning`, () => {
    const [loaded, expected] = [load(wrap(untidy)), load(wrap(tidy))];
    assert.equal(expected.said, "");
    assert.equal(loaded.plan, expected.plan, loaded.said);
    assert.match(loaded.said, warning);
  });
}

/** Caddy lets words pass on some lines only. */
const REFUSED: readonly string[] = [
  site("root * /srv /more"),
  site("request_header A b c d"),
  site("reverse_proxy https://a:1 b:2"),
  site("file_server {|pass_thru true|}"),
  proxy("lb_policy first second"),
  proxy("lb_try_duration 300"),
  option("http_port 80 81"),
];

Deno.test("a line that Caddy refuses stays an error", () => {
  for (const content of REFUSED) assert.equal(load(content).plan, null, content);
});

Deno.test({
  name: "Caddy loads the untidy lines, and refuses the others",
  ignore: lacking("caddy"),
  fn(): void {
    const adapts = (input: string): boolean =>
      spawnSync(tool("caddy"), ["adapt", "--adapter", "caddyfile", "--config", "-"], { input }).status === 0;
    assert.deepEqual(ROWS.map(([wrap, untidy]) => wrap(untidy)).filter((content) => !adapts(content)), []);
    assert.deepEqual(REFUSED.filter(adapts), []);
  },
});
