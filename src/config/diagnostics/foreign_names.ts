// Lists the names that come from plugins, Caddy 1 and nginx, so that an error can say so.

/** Names that people bring from elsewhere, so that an error can say where each is from. */

export type NameKind = "directive" | "option" | "matcher";

function table(entries: Record<string, string>): ReadonlyMap<string, string> {
  return new Map(Object.entries(entries).flatMap(([names, value]) => names.split(" ").map((name) => [name, value])));
}

/** Each name with the plugin that defines it. */
export const PLUGINS: Readonly<Record<NameKind, ReadonlyMap<string, string>>> = {
  directive: table({
    "authenticate authorize authp": "caddy-security",
    cache: "cache-handler",
    cgi: "caddy-cgi",
    coraza_waf: "coraza-caddy",
    "crowdsec appsec": "caddy-crowdsec-bouncer",
    defender: "caddy-defender",
    exec: "caddy-exec",
    filter: "caddy2-filter",
    "forward_proxy forwardproxy": "forwardproxy",
    "geoip geoip2 geo_ip": "caddy-geoip",
    git: "caddy-git",
    jwtauth: "caddy-jwt",
    mercure: "Mercure",
    "php php_server": "FrankenPHP",
    replace: "replace-response",
    s3proxy: "caddy-s3-proxy",
    sablier: "Sablier",
    tailscale_auth: "caddy-tailscale",
    trojan: "caddy-trojan",
    upload: "caddyv2-upload",
    vulcain: "Vulcain",
    waf: "caddy-waf",
    webdav: "caddy-webdav",
    webhook: "caddy-webhook",
  }),
  option: table({
    cache: "cache-handler",
    crowdsec: "caddy-crowdsec-bouncer",
    dynamic_dns: "caddy-dynamicdns",
    exec: "caddy-exec",
    frankenphp: "FrankenPHP",
    geoip2: "caddy-geoip2",
    git: "caddy-git",
    layer4: "caddy-l4",
    security: "caddy-security",
    supervisor: "caddy-supervisor",
    tailscale: "caddy-tailscale",
    trojan: "caddy-trojan",
  }),
  matcher: table({
    maxmind_geolocation: "caddy-maxmind-geolocation",
    remote_host: "caddy-remote-host",
    dynamic_client_ip: "caddy-dynamic-clientip",
    fail2ban: "caddy-fail2ban",
  }),
};

/** Directives of Caddy 1 and its usual plugins, with today's way. */
export const CADDY_1: ReadonlyMap<string, string> = table({
  proxy: 'write "reverse_proxy [MATCHER] UPSTREAM"',
  gzip: 'write "encode gzip"',
  browse: 'write "file_server browse"',
  fastcgi: 'write "php_fastcgi ADDRESS"',
  errors: 'use "handle_errors" for pages, and "log" for the log',
  ext: 'write "try_files {path} {path}.html"',
  index: 'write "index" in the block of "file_server"',
  internal: 'write "error PATH 404"',
  limits: 'write "max_size" in the block of "request_body"',
  mime: 'write "header PATH Content-Type TYPE"',
  status: 'write "respond PATH STATUS"',
  timeouts: 'write "timeouts" in the global option "servers"',
  "websocket transparent": 'remove it: "reverse_proxy" does this by itself',
  "header_upstream": 'write "header_up" in the block of "reverse_proxy"',
  "header_downstream": 'write "header_down" in the block of "reverse_proxy"',
  request_id: "use the placeholder {http.request.uuid}",
  cors: 'set the Access-Control fields with "header"',
  ipfilter: 'use the matcher "remote_ip"',
  realip: 'write "trusted_proxies" in the global option "servers"',
  ratelimit: 'write "rate_limit"',
  prometheus: 'write "metrics"',
  expires: 'write "header PATH Cache-Control max-age=SECONDS"',
  "markdown expvar pprof on startup shutdown minify": "it has no successor",
});

/** Directives of nginx, with the Caddyfile's way. */
export const NGINX: ReadonlyMap<string, string> = table({
  proxy_pass: 'write "reverse_proxy UPSTREAM"',
  proxy_set_header: 'write "header_up" in the block of "reverse_proxy"',
  location: 'write "handle /path/* {"',
  "listen server_name server": 'a site starts with its address, as in "example.com:8080 {"',
  add_header: 'write "header NAME VALUE"',
  return: 'write "respond" or "redir"',
  alias: 'use "root" inside "handle_path"',
  client_max_body_size: 'write "max_size" in the block of "request_body"',
  "ssl_certificate ssl_certificate_key": 'write "tls CERTIFICATE KEY"',
  fastcgi_pass: 'write "php_fastcgi ADDRESS"',
  "access_log error_log": 'write "log"',
  error_page: 'write "handle_errors"',
  autoindex: 'write "file_server browse"',
  auth_basic: 'write "basic_auth"',
  auth_request: 'write "forward_auth"',
  include: 'write "import"',
  upstream: 'list the addresses after "reverse_proxy"',
});
