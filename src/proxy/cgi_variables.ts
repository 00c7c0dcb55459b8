// Builds the variables of a FastCGI request.
// RFC 3875 4.1, and what PHP expects beyond it. All names and values are byte strings.

import manifest from "../../package.json" with { type: "json" };
import { confine, splitPoint } from "../files/paths.ts";
import type { Exchange } from "../graph/exchange.ts";
import { formatValue } from "../graph/placeholders/placeholder.ts";
import type { Fields } from "../http/fields.ts";
import type { UpstreamRequest } from "../upstream/transport.ts";
import { splitAuthority } from "../uri/authority.ts";
import { formatTarget } from "../uri/target.ts";
import { cleanView } from "../uri/view.ts";

export interface Script {
  /** The path up to the end of the script's name, decoded. */
  readonly name: string;
  readonly pathInfo: string;
}

/** Without `splits`, the application is the script, and all of the path is its to read. */
export function findScript(path: string, splits: readonly string[]): Script {
  const view = cleanView(path);
  const split = splits.length === 0 ? 0 : splitPoint(view, splits);
  return split < 0 ? { name: view, pathInfo: "" } : { name: view.slice(0, split), pathInfo: view.slice(split) };
}

/** As in Caddy. PHP fills $_POST only from a body that has a form's type. */
function defaultType(method: string): string {
  return method === "GET" || method === "HEAD" || method === "OPTIONS" ? "" : "application/x-www-form-urlencoded";
}

/** What follows from the request alone, which is all that a health check has. */
export function requestVariables(request: UpstreamRequest, root: string, script: Script): Map<string, string> {
  const { method, target, host, fields } = request;
  const variables = fieldVariables(fields)
    .set("HTTP_HOST", host)
    .set("GATEWAY_INTERFACE", "CGI/1.1")
    .set("SERVER_SOFTWARE", `Fairway/${manifest.version}`)
    .set("SERVER_PROTOCOL", "HTTP/1.1")
    .set("SERVER_NAME", splitAuthority(host).host)
    .set("REQUEST_METHOD", method)
    .set("REQUEST_URI", formatTarget(target))
    .set("QUERY_STRING", target.query ?? "")
    .set("CONTENT_TYPE", fields.get("content-type") || defaultType(method))
    .set("DOCUMENT_ROOT", root || "/")
    .set("DOCUMENT_URI", script.name)
    .set("SCRIPT_NAME", script.name)
    .set("SCRIPT_FILENAME", root + confine(script.name))
    .set("PATH_INFO", script.pathInfo);
  if (script.pathInfo !== "") variables.set("PATH_TRANSLATED", root + confine(script.pathInfo));
  if (request.body !== null) variables.set("HTTP_CONTENT_LENGTH", String(request.body.length));
  return variables;
}

export function addClientVariables(variables: Map<string, string>, exchange: Exchange): void {
  const { remoteAddress, remotePort, localAddress, tls } = exchange.connection;
  variables
    // The client's own bytes, whatever was stripped or rewritten. A subrequest has a target of its own.
    .set("REQUEST_URI", formatTarget(exchange.requested))
    .set("REQUEST_SCHEME", tls === null ? "http" : "https")
    .set("SERVER_PROTOCOL", exchange.protocol)
    .set("SERVER_PORT", splitAuthority(variables.get("HTTP_HOST")!).port || (tls === null ? "80" : "443"))
    .set("SERVER_ADDR", localAddress)
    .set("REMOTE_ADDR", remoteAddress)
    .set("REMOTE_HOST", remoteAddress)
    .set("REMOTE_PORT", String(remotePort))
    .set("REMOTE_USER", formatValue(exchange.lookUp("http.auth.user.id")))
    .set("REMOTE_IDENT", "")
    .set("AUTH_TYPE", "");
  if (tls === null) return;
  variables.set("HTTPS", "on").set("SSL_PROTOCOL", tls.version.replace("tls", "TLSv")).set(
    "SSL_CIPHER",
    tls.cipherSuite,
  );
}

/** X-User, X_User and X.User all become HTTP_X_USER. The usual spelling wins, so another cannot add to it. */
function fieldVariables(fields: Fields): Map<string, string> {
  const usual = new Map<string, string>();
  const odd = new Map<string, string>();
  for (let index = 0; index < fields.size; index++) {
    const key = fields.keyAt(index);
    const name = `HTTP_${key.toUpperCase().replace(/[^A-Z0-9]/g, "_")}`;
    const group = /[^a-z0-9-]/.test(key) ? odd : usual;
    const earlier = group.get(name);
    const value = fields.valueAt(index);
    group.set(name, earlier === undefined ? value : `${earlier}${key === "cookie" ? ";" : ","} ${value}`);
  }
  for (const [name, value] of odd) if (!usual.has(name)) usual.set(name, value);
  // Libraries read HTTP_PROXY as the proxy for their own requests.
  usual.delete("HTTP_PROXY");
  return usual;
}
