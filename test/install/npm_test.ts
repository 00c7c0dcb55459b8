// These ask npm's registry for the package's dependencies, as a user's install does.

import assert from "node:assert/strict";
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import {
  Child,
  formatRequest,
  formatResponse,
  freePort,
  isListening,
  lacking,
  rawConnect,
  request,
  ROOT,
  runCommand,
  startUpstream,
  TempFolder,
  waitUntil,
  withGlobals,
} from "../support/mod.ts";

/** Of "sesame". Checking it takes a worker, which an install has to find. */
const HASH = "$2b$04$Qm/rUPrwn6DmDGTLpJl6yuKGCe6hAxT9zcRJXocf5wNaJCxXyfX/W";

async function succeed(folder: TempFolder, ...command: string[]): Promise<string> {
  const { code, stdout, stderr } = await runCommand(command, { cwd: folder.path, timeoutMs: 300_000 });
  assert.equal(code, 0, `${command.join(" ")}:\n${stdout}${stderr}`);
  return stdout.trim();
}

/** Installs into an empty folder, and uses the command there as a user would. */
async function checkInstall(source: string, { flags = [] as string[], globals = "" }): Promise<void> {
  using folder = new TempFolder({ "package.json": "{}" });
  await succeed(folder, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", ...flags, source);
  const slow = Promise.withResolvers<string>();
  using upstream = await startUpstream({
    answer: ({ target }) => target === "/slow" ? slow.promise : formatResponse(),
  });
  const port = freePort();
  const config = (version: string): string =>
    withGlobals(
      `:${port} {
      basic_auth /private {
        ada ${HASH}
      }
      respond /version "${version} {$FROM_DOTENV:unset}"
      mount /api ${upstream.address}
    }`,
      globals,
    );
  folder.write({
    "Caddyfile": config("first"),
    ".env": "FROM_DOTENV=set",
    "bunfig.toml": 'preload = ["./missing.js"]',
  });
  const command = [folder.join("node_modules/.bin/fairway"), "run"];
  await using server = new Child(command, { cwd: folder.path, env: folder.xdgEnvironment() });
  await server.waitForListeners(port);

  assert.equal((await request(port, "GET /api/a%2Fb?")).status, 200);
  assert.equal(upstream.last.target, "/a%2Fb?");
  assert.equal(
    (await request(port, "GET /private", { headers: [`Authorization: Basic ${btoa("ada:sesame")}`] })).status,
    200,
  );
  assert.equal((await request(port, "GET /version")).body, "first unset");

  folder.write({ Caddyfile: config("second") });
  server.signal("SIGHUP");
  await waitUntil("the reload", async () => (await request(port, "GET /version")).body === "second unset");

  using inFlight = await rawConnect(port);
  await inFlight.write(formatRequest("GET /api/slow"));
  await waitUntil("the request to be in flight", () => upstream.targets.includes("/slow"));
  server.signal("SIGTERM");
  await waitUntil("the listener to close", async () => !await isListening(port));
  slow.resolve(formatResponse("finished"));
  assert.equal((await inFlight.readResponse()).body, "finished");
  assert.equal((await server.exited()).code, 0);
}

Deno.test("the tarball of npm pack installs without install scripts, proxies, and obeys signals", {
  ignore: lacking("npm"),
}, async () => {
  using folder = new TempFolder();
  const tarball = await succeed(folder, "npm", "pack", "--silent", ROOT);
  await checkInstall(folder.join(tarball), { flags: ["--ignore-scripts"] });
});

Deno.test(
  "a git URL installs, proxies with workers, and obeys signals",
  { ignore: lacking("npm", "git") },
  async () => {
    // A repository of its own, so that what is tested is the working tree, committed or not.
    using repository = new TempFolder();
    for (const name of readdirSync(ROOT).filter((name) => ![".git", "dist", "node_modules"].includes(name))) {
      cpSync(join(ROOT, name), repository.join(name), { recursive: true });
    }
    await succeed(repository, "git", "init");
    await succeed(repository, "git", "add", ".");
    const author = ["-c", "user.name=test", "-c", "user.email=test@site.test", "-c", "commit.gpgsign=false"];
    await succeed(repository, "git", ...author, "commit", "--no-verify", "--message", "All");
    await checkInstall(`git+file://${repository.path}`, { globals: "workers 2" });
  },
);
