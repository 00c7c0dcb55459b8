// What is measured, and how each server is told to do it. Every proxy strips the same prefix, keeps its upstream
// connections alive, and adds the same three forwarded fields.

import type { Traffic } from "./clients.ts";

/** Where things are in one run. */
export interface Site {
  readonly port: number;
  readonly upstream: string;
  /** Holds www/, cert.pem and key.pem. */
  readonly shared: string;
}

export interface Workload extends Traffic {
  readonly title: string;
  /** Of the body that each request must get. */
  readonly size: number;
  /** The server makes the body longer than `size`. */
  readonly grows?: boolean;
  readonly http2?: boolean;
  readonly http3?: boolean;
  /** Caddy has no such directive. */
  readonly lacksCaddy?: boolean;
  /** Keep-alive connections that have made one request, and then stay open. */
  readonly idleConnections?: number;
  /** The sites, for Fairway and Caddy alike. */
  caddyfile(site: Site): string;
  /** What goes inside `server {}`. */
  nginx?(site: Site): string;
  /** The prefixes that HAProxy routes and strips. It serves no files. */
  readonly prefixes?: readonly string[];
}

export const SMALL = 100;
export const FILE = 10_000;
export const LARGE = 1_000_000;
export const HUGE = 100_000_000;

export function numbered(count: number, line: (number: number) => string): string {
  return Array.from({ length: count }, (_, index) => line(index + 1)).join("\n");
}

function caddyRoute(prefix: string, { upstream }: Site): string {
  return `handle_path ${prefix}/* {
    reverse_proxy ${upstream} {
      transport http {
        keepalive_idle_conns_per_host 128
      }
    }
  }`;
}

function proxying(title: string, prefixes: readonly string[], path = "/small", size = SMALL): Workload {
  return {
    title,
    target: `${prefixes.at(-1)}${path}`,
    size,
    caddyfile: (site) => `:${site.port} {\n${prefixes.map((prefix) => caddyRoute(prefix, site)).join("\n")}\n}`,
    nginx: () => prefixes.map((prefix) => `location ${prefix}/ { proxy_pass http://app/; }`).join("\n"),
    prefixes,
  };
}

/** Prefixes of one length, so that Caddy's sort leaves the last one last. */
function routes(count: number): Workload {
  const prefixes = Array.from({ length: count }, (_, index) => `/r${String(index).padStart(5, "0")}`);
  return proxying(`The last of ${count.toLocaleString("en-US")} routes`, prefixes);
}

function hosts(count: number): Workload {
  const host = (number: number): string => `h${String(number).padStart(5, "0")}.test`;
  return {
    title: `The last of ${count.toLocaleString("en-US")} hosts`,
    target: "/api/small",
    host: host(count),
    size: SMALL,
    caddyfile: (site) => numbered(count, (n) => `http://${host(n)}:${site.port} {\n${caddyRoute("/api", site)}\n}`),
  };
}

/** About 1 MB of markup with a link in every 160 bytes, as an app's long list has. */
export const MARKUP: string = numbered(
  6250,
  (n) =>
    `<li class="row"><a href="/items/${n}?tab=files">Item ${n}</a> <span>`.padEnd(147, "some text ") + "</span></li>",
);

const small = proxying("100 bytes, proxied", ["/api"]);

const file: Workload = {
  title: "A 10 KB file",
  target: "/page.html",
  size: FILE,
  caddyfile: ({ port, shared }) => `:${port} {\nroot * ${shared}/www\nfile_server\n}`,
  nginx: ({ shared }) => `root ${shared}/www;`,
};

function securely(site: Site): string {
  return `localhost:${site.port} {\ntls ${site.shared}/cert.pem ${site.shared}/key.pem\n${caddyRoute("/api", site)}\n}`;
}

function caching(title: string, path: string, size: number): Workload {
  return {
    title,
    target: `/api${path}`,
    size,
    lacksCaddy: true,
    caddyfile: (site) => `:${site.port} {\ncache\n${caddyRoute("/api", site)}\n}`,
    nginx: () => "location /api/ { proxy_pass http://app/; proxy_cache store; }",
  };
}

export const WORKLOADS = {
  small,
  routes: routes(1000),
  large: proxying("1 MB, proxied", ["/api"], "/large", LARGE),
  file,
  huge: { ...file, title: "A 100 MB file", target: "/huge", size: HUGE, connections: 4 },
  hit: caching("A 10 KB cache hit", "/fresh", FILE),
  miss: caching("100 bytes that the cache cannot store", "/small", SMALL),
  http2: { ...small, title: "HTTP/2 over TLS, proxied", http2: true, caddyfile: securely },
  http3: { title: "HTTP/3, proxied", target: small.target, size: SMALL, http3: true, caddyfile: securely },
  links: {
    lacksCaddy: true,
    title: "1 MB of HTML, with `rewrite_links`",
    target: "/app/list.html",
    size: MARKUP.length,
    grows: true,
    connections: 4,
    caddyfile: ({ port, upstream }) => `:${port} {\nmount /app ${upstream} {\nrewrite_links\n}\n}`,
  },
  "routes-10": routes(10),
  "routes-10000": routes(10_000),
  "hosts-10": hosts(10),
  "hosts-10000": hosts(10_000),
  idle: { ...small, title: "Beside 10,000 idle connections", idleConnections: 10_000 },
  close: { ...small, title: "A new connection for each request", fields: ["Connection: close"] },
  log: {
    title: "With the access log on",
    target: small.target,
    size: SMALL,
    caddyfile: (site) => `:${site.port} {\nlog {\noutput file access.log\n}\n${caddyRoute("/api", site)}\n}`,
  },
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;
