import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { existsSync, readdirSync, readlinkSync, renameSync, symlinkSync, truncateSync, utimesSync } from "node:fs";
import { posix } from "node:path";
import fc from "fast-check";
import {
  checkProperty,
  formatRequest,
  rawConnect,
  request,
  runCommand,
  startFairway,
  TempFolder,
  testOnFronts,
  waitUntil,
} from "../support/mod.ts";

const SITE = ":{$PORT} {\n root * www\n file_server browse\n}";

// All that must stay unseen has "SECRET" in its content, and is a "secret" by name unless `HIDDEN_NAMES` has it.
const TREE = {
  "secret.txt": "SECRET",
  "www-private/secret.txt": "SECRET",
  "www/open.txt": "open",
  "www/sub/open.txt": "open",
  "www/sub/site.bak": "SECRET",
  "www/.git/secret.txt": "SECRET",
  "www/drafts/index.html": "SECRET",
  "www/sub/private/secret.txt": "SECRET",
  "www/part.conf": "# SECRET\n",
};
const HIDDEN_NAMES = /secret|Caddyfile|www|site\.bak|\.git|drafts|private|part\.conf/;
/** From the root to each file, and to each folder on the way. */
const ROUTES = [...Object.keys(TREE), "Caddyfile"].flatMap((path) => {
  const names = posix.relative("www", path).split("/");
  return names.map((_, at) => names.slice(0, at + 1));
});

const escapeAll = (text: string) => text.replace(/./g, (character) => `%${character.charCodeAt(0).toString(16)}`);
const spelling = fc.constantFrom(
  String,
  String,
  String,
  String,
  escapeAll,
  (text: string) => escapeAll(escapeAll(text)),
);
const separator = fc.oneof(
  fc.constant("/"),
  fc.constantFrom("//", "%2F", "/./", "/x/../", "/x%2F..%2F"),
  fc.constantFrom("/../", "/../www/", "%5C", "/..;/", "%00/", "/%c0%ae%c0%ae/", "/*/", "/sub/"),
);
const steps = fc.array(fc.tuple(separator, spelling), { minLength: 3, maxLength: 3 });
const path = fc.tuple(fc.constantFrom(...ROUTES), steps, fc.constantFrom("", "", "/", "/.", "%2F", "*"))
  .map(([names, steps, end]) => names.map((name, at) => steps[at]![0] + steps[at]![1](name)).join("") + end)
  .map((path) => path.startsWith("/") ? path : `/${path}`);

testOnFronts("nothing outside the root, and nothing hidden, is ever served or listed", async (front) => {
  await using server = await startFairway(
    `(files) {
      file_server browse {
        hide .git *.bak www/drafts www/*/private
      }
    }
    :{$PORT} {
      import www/part.conf
      root * www
      handle_path /cut/* {
        import files
      }
      handle_path /try/* {
        try_files {path} {path}/ {path}/*.txt
        import files
      }
      handle /pick {
        rewrite * /{query.f}
        import files
      }
      import files
    }`,
    { front, files: TREE },
  );
  const seen = new Set<string>();
  await checkProperty(
    fc.asyncProperty(fc.constantFrom("", "/cut", "/try", "/pick?f="), path, async (prefix, path) => {
      const response = await request(server.port, `GET ${prefix}${path}`, { headers: ["Accept: application/json"] });
      assert.ok(response.status < 500);
      assert.doesNotMatch(response.body, /SECRET|file_server/);
      assert.doesNotMatch(response.body, HIDDEN_NAMES);
      assert.match(response.get("location") ?? "/", /^\/(?![/\\])/);
      seen.add(response.status !== 200 ? String(response.status) : response.body === "open" ? "file" : "listing");
    }),
    600,
  );
  for (const outcome of ["file", "listing", "308", "404"]) assert.ok(seen.has(outcome), `no request got a ${outcome}`);
});

testOnFronts("a Caddyfile stays hidden when it is named or reached through a symbolic link", async (front) => {
  using folder = new TempFolder();
  symlinkSync(".", folder.join("alias"));
  const args = ["run", "--config", "alias/Caddyfile"];
  await using server = await startFairway(":{$PORT} {\n file_server\n}", { front, folder, args });
  symlinkSync(".", folder.join("current"));
  for (const path of ["/Caddyfile", "/current/Caddyfile"]) {
    assert.equal((await request(server.port, `GET ${path}`)).status, 404);
  }
});

testOnFronts("a large file arrives whole and in ranges, and anew once it has changed", async (front) => {
  const [first, second] = [randomBytes(1_000_000), randomBytes(1_000_001)];
  await using server = await startFairway(SITE, { front, files: { "www/large": first } });
  const before = await request(server.port, "GET /large");
  assert.ok(before.body === first.toString("latin1"));
  const part = await request(server.port, "GET /large", { headers: ["Range: bytes=300000-799999"] });
  assert.ok(part.body === first.toString("latin1", 300_000, 800_000));
  assert.equal((await request(server.port, "HEAD /large")).get("content-length"), "1000000");

  server.folder.write({ "www/large": second });
  const after = await request(server.port, "GET /large", { headers: [`If-None-Match: ${before.get("etag")}`] });
  assert.ok(after.body === second.toString("latin1"));
});

/** Far more than the sockets between the two ends can hold, even compressed; and sparse. */
function makeHuge(folder: TempFolder): string {
  folder.write({ "www/huge": "" });
  truncateSync(folder.join("www/huge"), 2 ** 33);
  return folder.join("www/huge");
}

testOnFronts("a file that shrinks while it is sent cuts the connection", async (front) => {
  await using server = await startFairway(SITE, { front });
  const huge = makeHuge(server.folder);
  using connection = await rawConnect(server.port);
  await connection.write(formatRequest("GET /huge"));
  assert.equal((await connection.readHead())?.get("content-length"), String(2 ** 33));
  truncateSync(huge, 1000);
  assert.ok((await connection.readToEnd()).length < 2 ** 33);
  assert.equal((await request(server.port, "GET /huge")).body.length, 1000);
});

testOnFronts("no descriptor is left open by clients that leave, or that get no content", async (front) => {
  await using server = await startFairway(
    ":{$PORT} {\n root * www\n encode\n header Content-Type text/plain\n file_server\n}",
    { front },
  );
  const huge = makeHuge(server.folder);
  const descriptors = `/proc/${server.pid}/fd`;
  const openCount = () =>
    readdirSync(descriptors).filter((name) => {
      try {
        return readlinkSync(`${descriptors}/${name}`) === huge;
      } catch {
        return false;
      }
    }).length;

  for (const headers of [[], ["Accept-Encoding: gzip"], ["Range: bytes=0-9,99-"]]) {
    using leaving = await rawConnect(server.port);
    await leaving.write(formatRequest("GET /huge", { headers }));
    await leaving.readHead();
    assert.ok(openCount() > 0);
    leaving.reset();
    await request(server.port, "HEAD /huge", { headers });
  }
  for (const line of ["If-None-Match: *", 'If-Match: "x"', "Range: bytes=9999999999-"]) {
    assert.equal((await request(server.port, "GET /huge", { headers: [line] })).body, "");
  }
  await waitUntil("the file to be closed", () => openCount() === 0);
}, { ignore: !existsSync("/proc/self/fd") });

testOnFronts("a pipe and a link to nothing are absent, and a link to a file is followed", async (front) => {
  await using server = await startFairway(SITE, { front, files: { "www/": "", "target.txt": "linked" } });
  await runCommand(["mkfifo", server.folder.join("www/pipe")]);
  symlinkSync("nowhere", server.folder.join("www/broken"));
  symlinkSync("../target.txt", server.folder.join("www/link"));
  for (const name of ["pipe", "broken"]) assert.equal((await request(server.port, `GET /${name}`)).status, 404);
  assert.equal((await request(server.port, "GET /link")).body, "linked");

  const listing = await request(server.port, "GET /?filter=link", { headers: ["Accept: application/json"] });
  const [{ mod_time, mode, ...link }] = JSON.parse(listing.body);
  assert.deepEqual(link, { name: "link", size: 6, url: "./link", is_dir: false, is_symlink: true });
  assert.ok(Date.parse(mod_time) > 0 && mode >> 27 === 1);
});

testOnFronts(
  "a listing of many batches arrives whole, and is not reused once the folder has changed",
  async (front) => {
    const names = Array.from({ length: 1500 }, (_, at) => `entry${at}`);
    await using server = await startFairway(SITE, {
      front,
      files: Object.fromEntries(names.map((name) => [`www/${name}`, ""])),
    });
    utimesSync(server.folder.join("www/entry0"), 2 ** 31 - 1, 2 ** 31 - 1);
    const list = (...headers: string[]) =>
      request(server.port, "GET /", { headers: ["Accept: application/json", ...headers] });
    const first = await list();
    assert.deepEqual(JSON.parse(first.body).map(({ name }: { name: string }) => name), names);
    assert.equal((await list(`If-None-Match: ${first.get("etag")}`)).status, 304);
    renameSync(server.folder.join("www/entry1"), server.folder.join("www/late"));
    assert.match((await list(`If-None-Match: ${first.get("etag")}`)).body, /"late"/);
  },
);
