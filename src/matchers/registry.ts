// Lists every matcher, the cheap ones first.

import type { Matcher } from "../graph/directive.ts";
import { clientIp, remoteIp } from "./address.ts";
import { expression } from "./expression.ts";
import { file } from "./file.ts";
import { header } from "./header.ts";
import { headerRegexp } from "./header_regexp.ts";
import { host } from "./host.ts";
import { method } from "./method.ts";
import { not } from "./not.ts";
import { path } from "./path.ts";
import { pathRegexp } from "./path_regexp.ts";
import { protocol } from "./protocol.ts";
import { query } from "./query.ts";
import { tls } from "./tls.ts";
import { urlPattern } from "./url_pattern.ts";
import { vars } from "./vars.ts";
import { varsRegexp } from "./vars_regexp.ts";

/** In the order that a set tests them: the cheap ones first, and those that capture before those that may read captures. */
export const MATCHERS: readonly Matcher[] = [
  method,
  protocol,
  tls,
  host,
  path,
  remoteIp,
  clientIp,
  header,
  query,
  vars,
  pathRegexp,
  headerRegexp,
  varsRegexp,
  not,
  expression,
  file,
  urlPattern,
];
