// Starts each server as one process on one core, tuned as its manual advises, with no access log.

import { writeFileSync } from "node:fs";
import process from "node:process";
import { Child, fairwayCommand, freePort, LOOPBACK, runCommand, TempFolder, tool } from "../../test/support/mod.ts";
import { BUN } from "../build.ts";
import { pinned } from "./clients.ts";
import { FILE, HUGE, LARGE, MARKUP, type Site, SMALL, type Workload } from "./workloads.ts";

export const SERVERS = {
  fairway: "Fairway",
  earlier: "An earlier Fairway",
  deno: "Fairway on Deno.serve",
  caddy: "Caddy",
  nginx: "nginx",
  haproxy: "HAProxy",
} as const;

export type ServerName = keyof typeof SERVERS;

export function canServe(server: ServerName, workload: Workload): boolean {
  if (server === "earlier") return process.env.EARLIER !== undefined && !workload.lacksCaddy && !workload.http3;
  if (server === "caddy") return !workload.lacksCaddy;
  if (server === "nginx") return workload.nginx !== undefined;
  if (server === "haproxy") return workload.prefixes !== undefined && !workload.idleConnections;
  // Under Deno too, a TLS listener is the socket front's.
  return server !== "deno" || !workload.http2;
}

const CADDY_GLOBALS = `{
  admin off
  auto_https disable_redirects
  default_bind ${LOOPBACK}
  skip_install_trust
}`;

function nginxConfig(http: string): string {
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`);
  return `daemon off; master_process off; pid nginx.pid; error_log stderr warn;
    worker_rlimit_nofile 16000;
    events { worker_connections 12000; }
    http {
      ${temporary.join(" ")}
      types { text/html html; }
      access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000; keepalive_timeout 600s;
      ${http}
    }`;
}

function nginxProxy(workload: Workload, site: Site): string {
  return nginxConfig(`
    upstream app { server ${site.upstream}; keepalive 128; keepalive_requests 100000000; }
    proxy_cache_path cache keys_zone=store:1m;
    proxy_http_version 1.1;
    ${workload.size === LARGE ? "proxy_buffering off; proxy_buffer_size 256k; proxy_buffers 4 256k;" : ""}
    proxy_set_header Connection "";
    proxy_set_header Host $http_host;
    proxy_set_header X-Forwarded-For $remote_addr;
    proxy_set_header X-Forwarded-Proto $scheme;
    proxy_set_header X-Forwarded-Host $http_host;
    ssl_certificate ${site.shared}/cert.pem; ssl_certificate_key ${site.shared}/key.pem; ssl_protocols TLSv1.3;
    server {
      listen ${LOOPBACK}:${site.port} backlog=4096 ${workload.http2 ? "ssl http2" : ""};
      ${workload.nginx!(site)}
    }`);
}

function haproxyFiles(workload: Workload, site: Site): Record<string, string> {
  const prefixes = workload.prefixes!;
  const backends = prefixes.map((prefix, index) =>
    `backend b${index}
      http-request set-path %[path,bytes(${prefix.length})]
      server app ${site.upstream}`
  );
  return {
    "routes.map": prefixes.map((prefix, index) => `${prefix}/ b${index}\n`).join(""),
    "haproxy.cfg": `global
      nbthread 1
      maxconn 4000
    defaults
      mode http
      http-reuse always
      ${workload.size === LARGE ? "option splice-response" : ""}
      timeout connect 5s
      timeout client 600s
      timeout server 60s
    frontend front
      bind ${LOOPBACK}:${site.port} ${workload.http2 ? `ssl crt ${site.shared}/both.pem alpn h2` : ""}
      option forwardfor
      http-request set-header X-Forwarded-Proto ${workload.http2 ? "https" : "http"}
      http-request set-header X-Forwarded-Host %[req.hdr(host)]
      use_backend %[path,map_beg(routes.map)]
    ${backends.join("\n")}\n`,
  };
}

function nginxCommand(folder: TempFolder): string[] {
  return [tool("nginx"), "-e", "stderr", "-p", folder.path, "-c", "nginx.conf"];
}

/** Writes the server's config into the folder, and returns the command that serves it from there. */
export async function prepare(
  server: ServerName,
  workload: Workload,
  site: Site,
  folder: TempFolder,
): Promise<string[]> {
  if (server === "nginx") {
    folder.write({ "nginx.conf": nginxProxy(workload, site) });
    return nginxCommand(folder);
  }
  if (server === "haproxy") {
    folder.write(haproxyFiles(workload, site));
    return [tool("haproxy"), "-db", "-f", "haproxy.cfg"];
  }
  folder.write({ Caddyfile: `${CADDY_GLOBALS}\n${workload.caddyfile(site)}\n` });
  const program = server === "caddy"
    ? [tool("caddy")]
    : server === "earlier"
    ? [process.env.EARLIER!]
    : await fairwayCommand(server === "deno" ? "deno" : "executable");
  return [...program, "run", "--config", "Caddyfile"];
}

export function startPinned(command: readonly string[], folder: TempFolder): Child {
  return new Child(pinned(0, ...command), { cwd: folder.path, env: folder.xdgEnvironment() });
}

/** What all servers share: an nginx upstream with /small and /large, files, and a certificate. */
export async function startOrigin(stack: AsyncDisposableStack): Promise<Omit<Site, "port">> {
  const port = freePort();
  const folder = stack.use(
    new TempFolder({ "www/page.html": "x".repeat(FILE), "www/large": "x".repeat(LARGE), "www/list.html": MARKUP }),
  );
  writeFileSync(folder.join("www/huge"), new Uint8Array(HUGE).fill(120));
  const made = await runCommand([
    "sh",
    "-c",
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30 -subj /CN=localhost " +
    "-addext subjectAltName=DNS:localhost -keyout key.pem -out cert.pem && cat cert.pem key.pem > both.pem",
  ], { cwd: folder.path });
  if (made.code !== 0) throw new Error(`Cannot make a certificate:\n${made.stderr}`);
  folder.write({
    "nginx.conf": nginxConfig(`server {
      listen ${LOOPBACK}:${port} backlog=4096;
      location = /small { return 200 "${"x".repeat(SMALL)}"; }
      location = /large { root www; }
      location = /fresh { alias www/page.html; expires 1h; }
      location = /list.html { root www; }
      location / { return 404; }
    }`),
  });
  await stack.use(new Child(pinned(1, ...nginxCommand(folder)))).waitForListeners(port);
  return { upstream: `${LOOPBACK}:${port}`, shared: folder.path };
}

export async function versions(): Promise<string> {
  const programs = {
    Bun: [BUN, "--version"],
    Deno: [Deno.execPath(), "--version"],
    Caddy: [tool("caddy"), "version"],
    nginx: [tool("nginx"), "-v"],
    HAProxy: [tool("haproxy"), "-v"],
  };
  const named = Object.entries(programs).map(async ([name, command]) => {
    const { stdout, stderr } = await runCommand(command);
    return `${name} ${/\d+\.\d+\.\d+/.exec(stdout + stderr)}`;
  });
  return (await Promise.all(named)).join(", ");
}
