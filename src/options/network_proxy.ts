// The global option `network_proxy`, whose syntax a transport shares.

import { isDeferred } from "../config/deferred.ts";
import { keyword, value } from "../config/schema/arguments.ts";
import { either, form, one } from "../config/schema/forms.ts";
import type { Argument, Shape } from "../config/schema/shape.ts";
import { dropsRest } from "../config/schema/untidy.ts";
import { defineSetting, type Setting } from "../config/vocabulary.ts";
import { NETWORK_PROXY } from "../proxy/settings.ts";
import { type ForwardProxySetting, parseForwardProxy } from "../upstream/forward_proxy.ts";

export const forwardProxyUrl: Argument<string> = value("a proxy's address", (text, scope) => {
  if (text === "" || isDeferred(text) || parseForwardProxy(text) !== null) return text;
  return scope.fail("this is no proxy's address", "write it as http://, https:// or socks5://HOST:PORT");
});

/** The empty text stands for no proxy. */
export const networkProxySyntax: Shape<ForwardProxySetting> = either(
  dropsRest(form({ none: keyword("none") }, () => "")),
  one("env", keyword("env")),
  form({ kind: keyword("url"), url: forwardProxyUrl }, ({ url }) => url),
);

export const networkProxy: Setting<ForwardProxySetting> = defineSetting({
  name: NETWORK_PROXY,
  help: "The forward proxy for upstreams, CAs and DNS providers. With env, HTTP_PROXY, HTTPS_PROXY and NO_PROXY count.",
  syntax: networkProxySyntax,
});
