// Lists every directive, in the order that they run, with the matchers and options.

import type { Directive, Registry } from "../graph/directive.ts";
import { MATCHERS } from "../matchers/registry.ts";
import { HTTPS_OPTIONS } from "../options/https.ts";
import { debugHeaders, OPERATING_OPTIONS } from "../options/operating.ts";
import { servers } from "../options/servers.ts";
import { abort } from "./abort.ts";
import { push } from "./absent.ts";
import { acmeServer } from "./acme_server.ts";
import { basicAuth } from "./basic_auth.ts";
import { cache, cacheDefaults } from "./cache.ts";
import { copyResponse } from "./copy_response.ts";
import { copyResponseHeaders } from "./copy_response_headers.ts";
import { encode } from "./encode.ts";
import { error } from "./error.ts";
import { fileServer } from "./file_server.ts";
import { forwardAuth } from "./forward_auth.ts";
import { fs } from "./fs.ts";
import { handle } from "./handle.ts";
import { handlePath } from "./handle_path.ts";
import { header } from "./header.ts";
import { intercept } from "./intercept.ts";
import { invoke } from "./invoke.ts";
import { log } from "./log.ts";
import { logAppend } from "./log_append.ts";
import { logName } from "./log_name.ts";
import { logSkip } from "./log_skip.ts";
import { map } from "./map.ts";
import { method } from "./method.ts";
import { metrics } from "./metrics.ts";
import { mount } from "./mount.ts";
import { phpFastcgi } from "./php_fastcgi.ts";
import { rateLimit } from "./rate_limit.ts";
import { redir } from "./redir.ts";
import { requestBody } from "./request_body.ts";
import { requestHeader } from "./request_header.ts";
import { respond } from "./respond.ts";
import { reverseProxy } from "./reverse_proxy.ts";
import { rewrite } from "./rewrite.ts";
import { root } from "./root.ts";
import { route } from "./route.ts";
import { ssi } from "./ssi.ts";
import { templates } from "./templates.ts";
import { timeouts } from "./timeouts.ts";
import { tls } from "./tls.ts";
import { tracing } from "./tracing.ts";
import { tryFiles } from "./try_files.ts";
import { uri } from "./uri.ts";
import { vars } from "./vars.ts";

/** This list is the order that directives run in. */
const DIRECTIVES: readonly Directive[] = [
  tracing,
  map,
  vars,
  fs,
  root,
  logAppend,
  logSkip,
  logName,
  cache,
  header,
  copyResponseHeaders,
  requestBody,
  timeouts,
  redir,
  method,
  rewrite,
  uri,
  tryFiles,
  rateLimit,
  basicAuth,
  forwardAuth,
  requestHeader,
  encode,
  push,
  intercept,
  templates,
  ssi,
  invoke,
  handle,
  handlePath,
  mount,
  route,
  abort,
  error,
  copyResponse,
  respond,
  metrics,
  reverseProxy,
  phpFastcgi,
  fileServer,
  acmeServer,
];

export const REGISTRY: Registry = {
  directives: DIRECTIVES,
  matchers: MATCHERS,
  siteSettings: [log, tls],
  options: [servers, debugHeaders, cacheDefaults, ...OPERATING_OPTIONS, ...HTTPS_OPTIONS],
};
