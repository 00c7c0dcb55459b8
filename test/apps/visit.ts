// Opens an app under a mount in Chromium, and checks what must hold for every app.

import assert from "node:assert/strict";
import process from "node:process";
import { chromium, type Page } from "playwright-core";
import { LOOPBACK, PATIENCE_MS, startFairway, tool } from "../support/mod.ts";

export interface Visit {
  /** The app's port. */
  readonly port: number;
  /** The lines of the mount's block. */
  readonly block: string;
  /** Does the task, and gives a check of the page that it leads to, which must hold after a reload too. */
  task(page: Page): Promise<() => Promise<unknown>>;
  /** A name other than localhost makes the page an insecure context. */
  readonly host?: string;
}

export async function visit({ port, block, task, host = LOOPBACK }: Visit): Promise<void> {
  // The access log sees what a page's own events do not, such as the requests of workers.
  const site = `:{$PORT} {\nlog\nmount /app ${LOOPBACK}:${port} {\n${block}\n}\nhandle {\nrespond "outside" 404\n}\n}`;
  await using server = await startFairway(site);
  const args = [
    `--host-resolver-rules=MAP site.test ${LOOPBACK}, MAP *:${port} ~NOTFOUND, MAP * ~NOTFOUND, EXCLUDE ${LOOPBACK}`,
  ];
  await using browser = await chromium.launch({ executablePath: tool("chromium"), args });
  const page = await browser.newPage();
  page.setDefaultTimeout(Number(process.env.PAGE_TIMEOUT_MS ?? PATIENCE_MS));
  const problems: string[] = [];
  const notes: string[] = [];
  page.on("framenavigated", (frame) => {
    if (frame === page.mainFrame() && !/^\/app(\/|$)/.test(new URL(frame.url()).pathname)) {
      problems.push(`left for ${frame.url()}`);
    }
  });
  page.on(
    "request",
    (request) => URL.parse(request.url())?.port === String(port) && problems.push(`went round: ${request.url()}`),
  );
  page.on("pageerror", (error) => notes.push(error.message)).on(
    "console",
    (line) => line.type() === "error" && notes.push(line.text()),
  );
  try {
    await page.goto(`http://${host}:${server.port}/app`);
    const check = await task(page);
    await check();
    await page.reload();
    await check();
  } catch (error) {
    const text = await page.locator("body").innerText().catch(() => "");
    throw new Error(`${error.message}\nat ${page.url()}\n${[...problems, ...notes].join("\n")}\n${text.slice(0, 400)}`);
  }
  await browser.close();
  const entries = (await server.stop()).stderr.split("\n").filter((line) => line.includes("http.log.access")).map((
    line,
  ) => JSON.parse(line));
  const outside = entries.filter(({ request: { uri }, status }) => !/^\/app\b|favicon/.test(uri) && status !== 307);
  assert.deepEqual([...problems, ...outside.map(({ request, status }) => `${status} for ${request.uri}`)], []);
}
