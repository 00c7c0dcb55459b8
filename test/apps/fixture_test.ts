// A page that uses every layer of rewrite_links, under each kind of Content-Security-Policy.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { lacking, LOOPBACK, waitUntil } from "../support/mod.ts";
import { visit } from "./visit.ts";

const sha = (text: string) => `sha256-${createHash("sha256").update(text).digest("base64")}`;
const SEALED_CSS = "#sealed { color: rgb(4, 5, 6); background: url(/dot.svg?sealed) }";
const SEALED_JS = "window.sealed = typeof location.href;";
const INLINE = "window.inline = typeof location.href; window.base = new URL('fresh', location).href;";

const MAIN = `
  const text = async (request) => (await fetch(request)).text();
  const once = (target, event = "message") => new Promise((resolve, reject) => {
    target.addEventListener(event, resolve);
    target.addEventListener("error", () => reject(new Error("no " + event + " from " + target)));
  });
  const violations = [];
  addEventListener("securitypolicyviolation", (event) => violations.push(event.effectiveDirective));
  addEventListener("load", async () => {
    const xhr = new XMLHttpRequest();
    xhr.open("GET", "/echo/xhr");
    xhr.send();
    const image = Object.assign(new Image(), { src: "/dot.svg?property" });
    const holder = document.createElement("div");
    holder.innerHTML = '<img src="/dot.svg?markup"><a href="/echo/link">link</a>';
    document.body.append(holder);
    await Promise.all([once(xhr, "load"), once(image, "load"), once(holder.firstChild, "load")]);
    const own = { location: { pathname: "/app/own" } };
    const { history, location: held } = window;
    const { pathname } = held;
    const readings = [window.location.pathname, (({ pathname }) => pathname)(location), (({ pathname }) => pathname)(held)];
    window.results = {
      fetched: [await text("/echo/a%2Fb?"), await text(new Request(location.origin + "/echo/b")), await text("echo/c"), xhr.responseText],
      twice: [await text(document.querySelector("#link").href), await text("/app/own"), await text(window.base)],
      events: (await once(new EventSource("/events"))).data,
      socket: (await once(new WebSocket("ws://" + location.host + "/socket"))).data,
      worker: isSecureContext ? (await once(new Worker("/worker.js"))).data : "/socket",
      source: await text("/sealed.js"),
      sealed: [window.sealed, window.inline, getComputedStyle(document.querySelector("#sealed")).color],
      link: holder.lastChild.outerHTML,
      own: own.location.pathname,
      modules: window.runs,
      violations,
      pathname: readings.every((reading) => reading === pathname) && history === window.history ? pathname : readings,
    };
    document.querySelector("#go").onclick = () => location.href = "/next";
  });`;

function pageOf(nonce: string, modules: boolean, seal: (text: string) => string): string {
  return `<!doctype html><html><head><meta name=referrer content=no-referrer>
    <link rel=stylesheet href=/sealed.css integrity="${sha(SEALED_CSS)}">
    <script ${nonce} src="/sealed.js" integrity="${sha(SEALED_JS)}"></script>
    <script ${nonce}>${INLINE}</script>
    ${modules ? `<script ${nonce} type=module src=/a.js></script><script ${nonce} type=module src=/b.js></script>` : ""}
    <script ${nonce} src="/main.js" ${seal(MAIN)}></script></head>
    <body><p id=sealed>x</p><a id=link href=/echo/d>d</a><a href=/app/echo/e>e</a><button id=go>go</button></body></html>`;
}

function startApp(policy: string | null, page: string) {
  const files = {
    "/": ["text/html", page],
    "/next": ["text/html", '<!doctype html><form method=post action="/echo/form"><button>send</button></form>'],
    "/main.js": ["text/javascript", MAIN],
    "/sealed.js": ["text/javascript", SEALED_JS],
    "/sealed.css": ["text/css", SEALED_CSS],
    "/a.js": ["text/javascript", "window.runs = (window.runs ?? 0) + 1;"],
    "/b.js": ["text/javascript", 'import "/a.js"; import "./a.js";'],
    "/worker.js": [
      "text/javascript",
      'new WebSocket("ws://" + location.host + "/socket").onmessage = (e) => postMessage(e.data);',
    ],
    "/dot.svg": ["image/svg+xml", '<svg xmlns="http://www.w3.org/2000/svg" width="1" height="1"/>'],
    "/events": ["text/event-stream", "data: event\n\n"],
  };
  return Deno.serve({ hostname: LOOPBACK, port: 0, onListen() {} }, (request) => {
    const { pathname, origin } = new URL(request.url);
    if (request.headers.has("upgrade")) {
      const { socket, response } = Deno.upgradeWebSocket(request);
      socket.onopen = () => socket.send(pathname);
      return response;
    }
    const [type, body] = files[pathname] ?? ["text/plain", request.url.slice(origin.length)];
    return new Response(body, {
      headers: { "content-type": type, ...policy && pathname === "/" && { "content-security-policy": policy } },
    });
  });
}

const REST = "default-src 'self'";
const VARIANTS = {
  "no policy": { policy: null, modules: true },
  "no policy, over plain HTTP": { policy: null, modules: true, host: "site.test" },
  "a nonce": { policy: `${REST}; script-src 'nonce-abc' 'strict-dynamic'`, nonce: "nonce=abc", modules: true },
  "'self' and a hash": { policy: `${REST}; script-src 'self' '${sha(INLINE)}'` },
  "hashes alone": {
    policy: `${REST}; worker-src 'self'; script-src '${sha(INLINE)}' '${sha(SEALED_JS)}' '${sha(MAIN)}'`,
    sealed: true,
  },
};

for (const block of ["rewrite_links", "rewrite_links scripts"]) {
  for (const [name, { policy, nonce = "", modules = false, sealed = false, host }] of Object.entries(VARIANTS)) {
    Deno.test(`${block} carries a page with ${name}`, {
      ignore: lacking("chromium"),
      sanitizeOps: false,
      sanitizeResources: false,
    }, async () => {
      await using app = startApp(policy, pageOf(nonce, modules, (text) => sealed ? `integrity="${sha(text)}"` : ""));
      await visit({
        port: app.addr.port,
        block,
        host,
        async task(page) {
          const { pathname, modules: runs, ...results } = await waitUntil(
            "results",
            () => page.evaluate("window.results"),
            10_000,
          );
          assert.deepEqual(results, {
            fetched: ["/echo/a%2Fb?", "/echo/b", "/echo/c", "/echo/xhr"],
            twice: ["/echo/d", "/app/own", "/fresh"],
            events: "event",
            socket: "/socket",
            worker: "/socket",
            source: SEALED_JS,
            sealed: ["string", "string", "rgb(4, 5, 6)"],
            link: '<a href="/app/echo/link">link</a>',
            own: "/app/own",
            violations: [],
          });
          assert.deepEqual([pathname, runs], [
            block.endsWith("scripts") && !sealed ? "/" : "/app/",
            modules ? 1 : undefined,
          ]);
          await page.click("#go");
          await page.getByText("send").click();
          return () => page.getByText("/echo/form").waitFor();
        },
      });
    });
  }
}
