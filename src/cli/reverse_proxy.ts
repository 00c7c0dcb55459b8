// The `reverse-proxy` command: proxies one address without a Caddyfile.

import type { Command } from "commander";
import { collect } from "./config_flags.ts";
import { CommandFailure } from "./failure.ts";
import { caddyfile, collectList, line, type Written } from "./one_liner.ts";
import { runConfig } from "./run.ts";

export interface ReverseProxyFlags {
  readonly from: string;
  readonly to: readonly string[];
  readonly changeHostHeader?: boolean;
  readonly insecure?: boolean;
  readonly internalCerts?: boolean;
  readonly disableRedirects?: boolean;
  readonly headerUp?: readonly string[];
  readonly headerDown?: readonly string[];
  readonly accessLog?: boolean;
  readonly debug?: boolean;
}

export function addReverseProxy(program: Command): void {
  program.command("reverse-proxy")
    .description("proxy one address to another, without a Caddyfile")
    .option("-f, --from <address>", "the site's address; one with a host name is served over HTTPS", "localhost")
    .requiredOption("-t, --to <address>", "an upstream; repeat it for several", collectList)
    .option("-c, --change-host-header", "send the upstream's own address as Host")
    .option("--insecure", "do not verify the certificate of an https:// upstream")
    .option("-i, --internal-certs", "get the certificate from the local authority")
    .option("-r, --disable-redirects", "do not redirect HTTP to HTTPS")
    .option("-H, --header-up <field>", 'set a field of requests, as "Name: value"', collect)
    .option("-d, --header-down <field>", 'set a field of responses, as "Name: value"', collect)
    .option("--access-log", "log each request")
    .option("-v, --debug", "log details")
    .action((flags: ReverseProxyFlags) => runConfig({ name: "<flags>", content: reverseProxyConfig(flags) }));
}

export function reverseProxyConfig(flags: ReverseProxyFlags): string {
  const { from, to } = flags;
  if (/^(?:\w+:\/\/)?[^/]*(?<!:)\/(?!\/)/.test(from)) throw new CommandFailure(`--from ${from} cannot have a path`);
  const plain = /^(?:http:\/\/|:(?!443$)\d+$)|:80$/.test(from);
  return caddyfile([
    line("", [], [
      line("admin off"),
      flags.debug && line("debug"),
      flags.disableRedirects && line("auto_https disable_redirects"),
    ]),
    line("", [plain && !from.includes("://") ? `http://${from}` : from], [
      flags.accessLog && line("log"),
      flags.internalCerts && !plain && line("tls internal"),
      line("reverse_proxy *", to, [
        ...fieldLines("header_up", flags.headerUp),
        ...fieldLines("header_down", flags.headerDown),
        flags.changeHostHeader && line("header_up Host {upstream_hostport}"),
        flags.insecure && to.some((address) => address.startsWith("https://")) &&
        line("transport http", [], [line("tls_insecure_skip_verify")]),
      ]),
    ]),
  ]);
}

function fieldLines(name: "header_up" | "header_down", fields: readonly string[] = []): Written[] {
  return fields.map((field) => {
    const [, key, value] = /^\s*(\w[\w.-]*)\s*:\s*(\S.*?)\s*$/s.exec(field) ?? [];
    if (key !== undefined && value !== undefined) return line(name, [key, value]);
    throw new CommandFailure(`--${name.replace("_", "-")} ${JSON.stringify(field)} is not written as "Name: value"`);
  });
}
