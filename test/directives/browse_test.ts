import assert from "node:assert/strict";
import { type BrowserContextOptions, chromium, type Page } from "playwright-core";
import { lacking, startFairway, tool } from "../support/mod.ts";

const ODD = `<img src=x onerror="document.title='run'">&amp; #1?.txt`;
const FILES = {
  "www/docs/deep/note.txt": "a note",
  "www/docs/q0.9.txt": "x".repeat(2048),
  "www/docs/q0.10.txt": "x",
  [`www/docs/${ODD}`]: "odd",
  [`www/docs/${"w".repeat(200)}`]: "",
};
const SHORT = ["deep/", ODD, "q0.9.txt", "q0.10.txt"];

const names = async (page: Page) =>
  (await page.locator("tbody tr:visible:not(#up) a").allTextContents()).filter((name) => name.length < 100);

Deno.test(
  "the listing page in Chromium",
  { ignore: lacking("chromium"), sanitizeOps: false, sanitizeResources: false },
  async (test) => {
    await using server = await startFairway(
      ":{$PORT} {\n handle_path /pub/* {\n root * www\n file_server browse\n }\n}",
      {
        files: FILES,
      },
    );
    await using browser = await chromium.launch({ executablePath: tool("chromium") });
    const origin = `http://127.0.0.1:${server.port}`;

    async function step(name: string, options: BrowserContextOptions, use: (page: Page) => Promise<void>) {
      await test.step(name, async () => {
        await using context = await browser.newContext(options);
        const page = await context.newPage();
        const complaints: string[] = [];
        page.on("console", (message) => complaints.push(message.text()));
        page.on("pageerror", (error) => complaints.push(error.message));
        page.on("request", (request) => request.isNavigationRequest() || complaints.push(`loaded ${request.url()}`));
        await page.goto(`${origin}/pub/docs`);
        await use(page);
        assert.deepEqual(complaints, []);
      });
    }

    async function follow(page: Page, name: string) {
      const link = page.getByRole("link", { name, exact: !["Size", "Name"].includes(name) });
      const url = new URL((await link.getAttribute("href"))!, page.url());
      await link.click();
      await page.waitForURL(url.href);
    }

    await step("names stay text, and their links lead to the files", {}, async (page) => {
      assert.deepEqual([await names(page), await page.title()], [SHORT, "/pub/docs/"]);
      await follow(page, ODD);
      assert.equal(await page.textContent("body"), "odd");
    });

    await step(
      "sorting, collation, filter and breadcrumbs need no script",
      { javaScriptEnabled: false },
      async (page) => {
        await follow(page, "0.25, 0.5");
        assert.deepEqual((await names(page)).slice(2), ["q0.10.txt", "q0.9.txt"]);
        await follow(page, "Size");
        await follow(page, "Size");
        assert.deepEqual(await names(page), ["q0.9.txt", ODD, "q0.10.txt", "deep/"]);
        assert.equal(await page.locator("tbody tr:not(#up) td").nth(1).textContent(), "2.0 KiB");
        await page.getByRole("searchbox").fill("Q0");
        await page.keyboard.press("Enter");
        await page.waitForURL(/sort=size&order=desc&collation=decimal&filter=Q0/);
        assert.deepEqual(await names(page), ["q0.9.txt", "q0.10.txt"]);
        await follow(page, "pub");
        assert.deepEqual([await names(page), await page.locator("#up").count()], [["docs/"], 0]);
      },
    );

    await step("the keyboard filters, moves and opens", {}, async (page) => {
      await page.keyboard.type("/q0");
      assert.deepEqual(await names(page), ["q0.9.txt", "q0.10.txt"]);
      for (const key of ["ArrowDown", "ArrowDown"]) await page.keyboard.press(key);
      assert.equal(await page.locator(":focus").textContent(), "q0.10.txt");
      await page.keyboard.press("Escape");
      assert.deepEqual(await names(page), SHORT);
      await page.keyboard.type("/deep\n");
      await page.waitForURL(`${origin}/pub/docs/deep/`);
    });

    await step("it fits a phone, and follows a dark theme", {
      viewport: { width: 340, height: 700 },
      colorScheme: "dark",
    }, async (page) => {
      assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 340);
      assert.match(await page.evaluate("getComputedStyle(document.body).backgroundColor"), /^rgb\(\d\d, \d\d, \d\d\)/);
    });
  },
);
