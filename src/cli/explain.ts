// The `explain` command: shows where one request would go.

import { isIP } from "node:net";
import process from "node:process";
import { type Command, InvalidArgumentError, Option } from "commander";
import { wantsColor } from "../config/diagnostics/render.ts";
import { parseSize } from "../config/schema/quantities.ts";
import { isToken } from "../http/fields.ts";
import type { Probe } from "../inspect/offline/probe.ts";
import { toBytes } from "../uri/bytes.ts";
import { buildOrFail, type ConfigFlags, loadOrFail, readConfig, withConfigFlags } from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";

interface Flags extends ConfigFlags {
  readonly json?: boolean;
  readonly method?: string;
  readonly header?: Probe["fields"];
  readonly clientIp: string;
  readonly bodySize?: number;
  readonly upstreamStatus: Probe["upstreamStatus"];
  readonly upstreamHeader?: Probe["fields"];
  readonly authStatus: Probe["authStatus"];
  readonly files: Probe["files"];
}

function refuse(message: string): never {
  throw new InvalidArgumentError(message);
}

function addField(line: string, earlier: Probe["fields"] = []): Probe["fields"] {
  const [, name = "", value = ""] = /^([^:]*):[ \t]*(.*?)[ \t]*$/.exec(line) ?? [];
  return isToken(name) ? [...earlier, [name, toBytes(value)]] : refuse("Write it as 'Name: value'.");
}

function readAnswer(text: string): number | "down" {
  if (text === "down") return text;
  return /^[2-5]\d\d$/.test(text) ? Number(text) : refuse('Give a status from 200 to 599, or "down".');
}

export function addExplain(program: Command): void {
  withConfigFlags(program.command("explain"))
    .description("show where a request would go, and why, without serving it")
    .argument("<url>", "its target is taken as raw bytes")
    .option("--json", "print JSON")
    .option("-X, --method <method>", "GET by default, or POST with a body")
    .option("-H, --header <line>", "add a field, as 'Name: value'", addField)
    .option(
      "--client-ip <address>",
      "the peer's address",
      (text) => isIP(text) ? text : refuse("It is no IP address."),
      "127.0.0.1",
    )
    .option("--body-size <size>", "send a body, such as 47MB", (text) => parseSize(text) ?? refuse("It is no size."))
    .option("--upstream-status <status>", 'what upstreams answer, or "down"', readAnswer, 200)
    .option("--upstream-header <line>", "a field that upstreams and auth servers answer with", addField)
    .option("--auth-status <status>", 'what a forward_auth server answers, or "down"', readAnswer, 200)
    .addOption(
      new Option("--files <which>", "also assume that all files exist, or those with an extension")
        .choices(["real", "all", "dotted"]).default("real"),
    )
    .action(explain);
}

async function explain(url: string, flags: Flags): Promise<void> {
  const { explainUrl } = await import("../inspect/explain/explain.ts");
  const { renderExplanation } = await import("../inspect/explain/render.ts");
  const source = readConfig(flags);
  const config = loadOrFail(source);
  const request = {
    method: flags.method ?? (flags.bodySize === undefined ? "GET" : "POST"),
    fields: flags.header ?? [],
    client: flags.clientIp,
    bodySize: flags.bodySize ?? null,
    upstreamStatus: flags.upstreamStatus,
    upstreamFields: flags.upstreamHeader ?? [],
    authStatus: flags.authStatus,
    files: flags.files,
  };
  const explanation = await buildOrFail(config, () => explainUrl({ ...config, source }, url, request));
  if (typeof explanation === "string") throw new CommandFailure(explanation);
  process.stdout.write(
    flags.json
      ? `${JSON.stringify(explanation, null, 2)}\n`
      : renderExplanation(explanation, wantsColor(process.stdout)),
  );
}
