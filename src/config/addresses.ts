// Parses the addresses of sites and of `bind`.

import { isIPv6 } from "node:net";
import { hostname } from "node:os";
import { domainToASCII } from "node:url";
import ipaddr from "ipaddr.js";
import type { Scope } from "./schema/shape.ts";

/** A site's address. What it leaves out is null or empty. */
export interface SiteAddress {
  readonly scheme: "http" | "https" | null;
  readonly host: string;
  readonly port: number | null;
  readonly path: string;
  /** Why no request can name the host, and no certificate can bear it. */
  readonly flaw: Flaw | null;
}

interface Flaw {
  readonly message: string;
  readonly hint: string;
}

/** What `bind` names: the port comes from the site's address. */
export type Interface =
  | { readonly kind: "tcp"; readonly host: string; readonly fd?: number; readonly datagram?: true }
  | { readonly kind: "unix"; readonly path: string; readonly mode?: number };

function splitHostPort(text: string): [host: string, port: string] {
  if (isIPv6(text)) return [text, ""];
  const [, inBrackets, plain, port] = /^(?:\[(.*)\]|([^:]*))(?::(.*))?$/s.exec(text)!;
  return [inBrackets ?? plain!, port ?? ""];
}

function normaliseHost(host: string, scope: Scope): string {
  if (isIPv6(host)) return ipaddr.IPv6.parse(host).toRFC5952String();
  const labels = host.toLowerCase().split(".").map((label) =>
    /^[ -~]*$/.test(label) ? label : domainToASCII(label) || "?"
  );
  const ascii = labels.join(".");
  if (/[{}]/.test(host)) {
    scope.fail(
      `the host "${host}" holds a placeholder`,
      "only {$NAME}, {env.NAME} and {system.hostname} work in an address",
    );
  }
  if (labels.includes("?")) scope.fail(`"${host}" is not a host name`);
  return ascii;
}

/** `host` is normalised. */
function flawOf(host: string): Flaw | null {
  const stray = isIPv6(host) ? undefined : /[^a-z0-9_.*-]/.exec(host)?.[0];
  if (stray !== undefined) return { message: `"${host}" is not a host name`, hint: `it holds "${stray}"` };
  if (!/[^.]\*|\*[^.]/.test(host)) return null;
  const mended = host.split(".").map((label) => label.includes("*") ? "*" : label).join(".");
  return { message: `the * in "${host}" is part of a label`, hint: `a * stands for one whole label: write ${mended}` };
}

/** As in Caddy, an empty value is an error: without its host, an address would take every name or interface. */
function withEnvironment(text: string, scope: Scope): string {
  return text.replaceAll("{system.hostname}", () => hostname()).replace(
    /\{env\.([^{}]+)\}/g,
    (_all, name: string) =>
      scope.env(name) ||
      scope.fail(`the environment variable ${name} is not set or empty`, `set it, or write {$${name}:a default}`),
  );
}

export function parseSiteAddress(word: string, scope: Scope): SiteAddress {
  const text = withEnvironment(word, scope);
  const [, written, authority, path] = /^(?:([^/]*):\/\/)?([^/]*)(.*)$/s.exec(text)!;
  const scheme = written?.toLowerCase() ?? null;
  if (scheme !== null && scheme !== "http" && scheme !== "https") {
    const hint = /^wss?$/.test(scheme) ? "WebSockets need no scheme of their own: " : "";
    return scope.fail(`a site cannot have the scheme "${written}"`, `${hint}write http:// or https://`);
  }
  const [host, port] = splitHostPort(authority!);
  if (port !== "" && !(/^\d+$/.test(port) && Number(port) <= 65535)) {
    scope.fail(`"${port}" in the address "${text}" is not a port`, "a port is a number up to 65535");
  }
  if (scheme === null && host === "" && port === "") {
    const message = `the address "${text}" has neither a host nor a port, so it takes any host on the HTTPS port`;
    scope.warn(message, "write it as example.com or :8080");
  }
  const name = normaliseHost(host, scope);
  return { scheme, host: name, port: port === "" ? null : Number(port), path: path!, flaw: flawOf(name) };
}

const NETWORK_ANY: Readonly<Record<string, string>> = { tcp: "", tcp4: "0.0.0.0", tcp6: "::" };

export function parseInterface(word: string, scope: Scope): Interface {
  const text = withEnvironment(word, scope);
  const [, network = "tcp", rest] = /^(?:([^/]*)\/)?(.*)$/s.exec(text)!;
  if (network === "unix") {
    const [, path, mode] = /^(.*?)(?:\|([0-7]{3,4}))?$/s.exec(rest!)!;
    if (path === "" || path!.includes("|")) scope.fail(`"${text}" is no socket`, "write unix//run/site.sock|0660");
    return mode === undefined ? { kind: "unix", path: path! } : { kind: "unix", path: path!, mode: parseInt(mode, 8) };
  }
  if (network === "fd" || network === "fdgram") {
    if (!/^\d{1,7}$/.test(rest!)) scope.fail(`"${text}" names no descriptor`, "systemd's first socket is fd/3");
    return { kind: "tcp", host: "", fd: Number(rest), ...network === "fdgram" && { datagram: true } };
  }
  if (!Object.hasOwn(NETWORK_ANY, network)) {
    const lacked = /^(udp[46]?|unixgram|unixpacket)$/.test(network);
    const message = lacked ? `binding to "${network}/" is a Caddy feature that Fairway does not have` : null;
    scope.fail(message ?? `unknown network "${network}"`, "it binds to tcp, tcp4, tcp6, unix, fd and fdgram");
  }
  const [host, port] = splitHostPort(rest!);
  if (port !== "") scope.warn(`the port in "${text}" has no effect`, "a site's port comes from its address");
  if (host.includes("*")) scope.fail(`"${host}" is no interface`, "leave the address out to listen on all of them");
  const name = host === "" ? NETWORK_ANY[network]! : normaliseHost(host, scope);
  const flaw = flawOf(name);
  return flaw === null ? { kind: "tcp", host: name } : scope.fail(flaw.message, flaw.hint);
}
