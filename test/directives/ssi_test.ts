import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import fc from "fast-check";
import {
  type Answer,
  checkProperty,
  formatRequest,
  formatResponse,
  type Front,
  rawConnect,
  request,
  startFairway,
  startUpstream,
  testOnFronts,
  waitUntil,
} from "../support/mod.ts";

const HTML = "Content-Type: text/html";
const CHUNKED_HTML = `HTTP/1.1 200 OK\r\n${HTML}\r\nTransfer-Encoding: chunked\r\n\r\n`;
const include = (reference: string): string => `<!--# include virtual="${reference}" -->`;
const chunk = (text: string): string => `${text.length.toString(16)}\r\n${text}\r\n`;
const html = (body: string, ...more: string[]): string => formatResponse(body, [HTML, ...more]);

async function serve(front: Front, answer: Answer, routes = "ssi\nreverse_proxy {$UPSTREAM}") {
  const upstream = await startUpstream({ answer });
  const server = await startFairway(`:{$PORT} {\n${routes}\n}`, { front, env: { UPSTREAM: upstream.address } });
  async function dispose(): Promise<void> {
    await server[Symbol.asyncDispose]();
    upstream.close();
  }
  return { upstream, server, port: server.port, [Symbol.asyncDispose]: dispose };
}

testOnFronts(
  "a subrequest has its own target, and routing leaves no inner path for an upstream to see",
  async (front) => {
    let page = "";
    await using site = await serve(
      front,
      (incoming) => incoming.get("x-route") === "page" ? html(page) : formatResponse("part"),
      `request_header X-Original {http.request.orig_uri}
    ssi
    handle_path /pages/* {
      rewrite * /inner{path}
      reverse_proxy {$UPSTREAM} {
        header_up X-Route page
      }
    }
    mount /parts {$UPSTREAM}/base
    handle {
      reverse_proxy {$UPSTREAM}
    }`,
    );
    const plain = fc.constantFrom("a", "B", "%2F", "%2f", "%25", "%252e", "a%2e", "x;y=1", "+", "%C3%A9", "%ff");
    const pathOf = (segment: fc.Arbitrary<string>) =>
      fc.array(segment, { minLength: 1, maxLength: 4 }).map((segments) => `/${segments.join("/")}`);
    const query = fc.constantFrom("", "?", "?b=2&a=1", "?a=%20+%2f", "?%zz");
    const untouched = fc.tuple(pathOf(fc.oneof(plain, fc.constantFrom("", ".", "..", "%2e", "%2E%2e"))), query)
      .map((parts) => ({ written: parts.join(""), sent: parts.join("") }));
    const mounted = fc.tuple(pathOf(plain), query).map((parts) => parts.join(""))
      .map((rest) => ({ written: `/parts${rest}`, sent: `/base${rest}` }));
    const includes = fc.array(fc.oneof(untouched, mounted), { minLength: 1, maxLength: 4 });
    await checkProperty(
      fc.asyncProperty(pathOf(plain), query, includes, async (path, pageQuery, parts) => {
        page = parts.map(({ written }) => include(written)).join("");
        site.upstream.requests.length = 0;
        const original = `/pages${path}${pageQuery}`;
        const response = await request(site.port, `GET ${original}`);
        const [first, ...others] = site.upstream.targets;
        assert.equal(response.body, "part".repeat(parts.length));
        assert.equal(first, `/inner${path}${pageQuery}`);
        assert.deepEqual(others.sort(), parts.map(({ sent }) => sent).sort());
        for (const seen of site.upstream.requests) assert.deepEqual(seen.all("x-original"), [original]);
      }),
      100,
    );
  },
);

testOnFronts("the start of a page goes out while its includes are fetched side by side", async (front) => {
  const gates = new Map<string, () => void>();
  await using site = await serve(front, async ({ target }) => {
    if (target === "/") return html(`start ${include("/1")}${include("/2")}${include("/3")} end`);
    await new Promise<void>((resolve) => gates.set(target, resolve));
    return formatResponse(target);
  });
  using client = await rawConnect(site.port);
  await client.write(formatRequest("GET /"));
  await client.readUntil("start ");
  await waitUntil("all three includes to be asked for", () => gates.size === 3);
  for (const target of ["/3", "/2", "/1"]) gates.get(target)!();
  assert.match(await client.readUntil("\r\n0\r\n\r\n"), /\/1[^]*\/2[^]*\/3[^]* end/);
});

testOnFronts("an include that fails is logged, and leaves no trace in the page", async (front) => {
  const failing = ["/404", "/302", "/reset", "/half", "/stall", "/coded", "/aborted", "http://site.test/"];
  const answer: Answer = async ({ target }, connection) => {
    if (target === "/") return html(`[${failing.map(include).join("|")}]`);
    if (target === "/404" || target === "/302") {
      return formatResponse("wrong", ["Location: /"], Number(target.slice(1)));
    }
    if (target === "/coded") return formatResponse("wrong", ["Content-Encoding: compress"]);
    if (target === "/reset") return connection.reset();
    await connection.write(CHUNKED_HTML + chunk("wrong"));
    if (target === "/half") connection.close();
  };
  await using site = await serve(front, answer, "ssi {\ntimeout 1s\n}\nabort /aborted\nreverse_proxy {$UPSTREAM}");
  assert.equal((await request(site.port, "GET /")).body, "[|||||||]");
  for (const reference of failing) await site.server.waitForOutput(`"include":"${reference}"`);
});

testOnFronts("an include larger than the buffer streams, and cuts the page if it then breaks off", async (front) => {
  const large = "0123456789".repeat(300_000);
  await using site = await serve(front, async ({ target }, connection) => {
    if (target === "/large") return html(large + include("/small"));
    if (target === "/small") return formatResponse("small");
    if (target !== "/broken") return html(`<${include(target.slice(5))}${large}${include("/large")}>`);
    await connection.write(CHUNKED_HTML + chunk(large));
    connection.close();
  });
  assert.ok((await request(site.port, "GET /page/large")).body === `<${large}small${large}${large}small>`);
  await assert.rejects(request(site.port, "GET /page/broken"), /ended before a whole response/);
});

testOnFronts("a page is read no further while an include keeps it waiting", async (front) => {
  const filler = chunk("x".repeat(1_000_000));
  let [sent, sentWhenFreed] = [0, 0];
  const answer: Answer = async ({ target }, connection) => {
    if (target === "/stall") {
      await connection.readToEnd();
      sentWhenFreed = sent;
      return;
    }
    await connection.write(CHUNKED_HTML + chunk(include("/stall")));
    for (; sent < 80; sent++) await connection.write(filler);
    return "0\r\n\r\n";
  };
  await using site = await serve(front, answer, "ssi {\ntimeout 1s\n}\nreverse_proxy {$UPSTREAM}");
  const page = await (await fetch(`http://127.0.0.1:${site.port}/`)).bytes();
  assert.equal(page.length, 80_000_000);
  assert.ok(sentWhenFreed < 60, `${sentWhenFreed} MB had been taken`);
});

testOnFronts("a client that leaves cancels the includes, of which 16 are open at a time", async (front) => {
  await using site = await serve(front, ({ target }) => target === "/" ? html(`a${include("/stall").repeat(40)}`) : "");
  using client = await rawConnect(site.port);
  await client.write(formatRequest("GET /"));
  await waitUntil("the includes to be asked for", () => site.upstream.requests.length > 16);
  client.reset();
  await waitUntil("their connections to close", () => site.upstream.open.size <= 1);
  assert.equal(site.upstream.requests.length, 17);
});

testOnFronts(
  "pages and includes are asked for uncompressed, and are read if they come compressed anyway",
  async (front) => {
    const packers: Record<string, (text: string) => Buffer> = {
      gzip: zlib.gzipSync,
      deflate: zlib.deflateSync,
      br: zlib.brotliCompressSync,
      zstd: zlib.zstdCompressSync,
    };
    const part = "part".repeat(200_000);
    await using site = await serve(front, ({ target }) => {
      const [, coding, kind] = target.split("/");
      const packed = packers[coding!]!(
        kind === "page" ? `[${include("part")}${include("cut")}]` : part.slice(kind === "cut" ? -400 : 0),
      );
      return html(packed.toString("latin1").slice(0, kind === "cut" ? -5 : undefined), `Content-Encoding: ${coding}`);
    }, "encode gzip\nssi\nreverse_proxy {$UPSTREAM}");
    for (const coding of Object.keys(packers)) {
      const response = await request(site.port, `GET /${coding}/page`, { headers: ["Accept-Encoding: gzip, br"] });
      assert.equal(response.get("content-encoding"), "gzip");
      const page = zlib.gunzipSync(Buffer.from(response.body, "latin1")).toString();
      assert.ok(page === `[${part}]`, `${coding}: ${page.length} bytes`);
    }
    assert.deepEqual(new Set(site.upstream.requests.map((seen) => seen.get("accept-encoding"))), new Set(["identity"]));
  },
);

testOnFronts("a range of a page is never sent, whatever the page's path", async (front) => {
  await using site = await serve(front, (incoming) => {
    if (incoming.target === "/part") return formatResponse("part");
    const type = incoming.target === "/film" ? "Content-Type: video/mp4" : HTML;
    if (incoming.get("range") === undefined) return formatResponse(`[${include("/part")}]`, [type]);
    return formatResponse("[<!", [type, "Content-Range: bytes 0-2/36"], 206);
  });
  const headers = ["Range: bytes=0-2"];
  const [page, film] = [
    await request(site.port, "GET /page", { headers }),
    await request(site.port, "GET /film", { headers }),
  ];
  assert.deepEqual([page.status, page.body, film.status, film.body], [200, "[part]", 206, "[<!"]);
});
