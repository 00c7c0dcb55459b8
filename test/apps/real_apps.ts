// Six real apps with their default settings, each with a task for the browser.

import assert from "node:assert/strict";
import { appendFileSync, chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { Child, freePort, LOOPBACK, runCommand, TempFolder, waitUntil } from "../support/mod.ts";
import { visit } from "./visit.ts";
import { tryVite } from "./vite.ts";

/** Where the apps are installed. */
export interface Installation {
  /** The conda environment's programs. */
  readonly conda: string;
  /** The folder that holds node_modules. */
  readonly npm: string;
}

const PASSWORD = "correct-horse-7";

/** An app's working folder and port, and a way to run its commands there. */
class Workplace {
  readonly folder = new TempFolder();
  readonly port = freePort();
  private readonly options;

  constructor(private readonly installation: Installation, private readonly asUser: string[] = []) {
    chmodSync(this.folder.path, 0o777);
    const { path } = this.folder;
    const PATH = [installation.conda, join(installation.npm, "node_modules/.bin"), process.env.PATH].join(":");
    this.options = { cwd: path, env: { PATH, HOME: path, ...this.folder.xdgEnvironment() }, timeoutMs: 120_000 };
  }

  async run(...command: string[]): Promise<void> {
    const { code, stdout, stderr } = await runCommand([...this.asUser, ...command], this.options);
    assert.equal(code, 0, stdout + stderr);
  }

  async start(...command: string[]): Promise<Child> {
    const child = new Child([...this.asUser, ...command], { ...this.options, stdin: null });
    await child.waitForListeners(this.port);
    return child;
  }

  async send(method: string, path: string, body: unknown, authorization = ""): Promise<Record<string, string>> {
    const response = await fetch(`http://${LOOPBACK}:${this.port}${path}`, {
      method,
      headers: { "Content-Type": "application/json", ...authorization && { authorization } },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    assert.ok(response.ok, text);
    return JSON.parse(text);
  }

  [Symbol.dispose](): void {
    this.folder[Symbol.dispose]();
  }
}

type Trial = (installation: Installation, block: string) => Promise<void>;

const gitea: Trial = async (installation, block) => {
  // Gitea refuses to run as root.
  const asUser = process.getuid!() === 0
    ? ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "env", "USER=nobody"]
    : [];
  using place = new Workplace(installation, asUser);
  const { folder, port } = place;
  folder.write({
    "app.ini": `[server]\nHTTP_ADDR = ${LOOPBACK}\nHTTP_PORT = ${port}\nOFFLINE_MODE = true\nDISABLE_SSH = true
[database]\nDB_TYPE = sqlite3\n[security]\nINSTALL_LOCK = true\n[cron.update_checker]\nENABLED = false\n`,
  });
  chmodSync(folder.join("app.ini"), 0o666);
  const command = ["gitea", "--work-path", folder.path, "--config", folder.join("app.ini")];
  await place.run(...command, "migrate");
  await place.run(
    ...command,
    "admin",
    "user",
    "create",
    "--username=owner",
    `--password=${PASSWORD}`,
    "--email=owner@site.test",
    "--must-change-password=false",
  );
  await using _app = await place.start(...command, "web");
  await place.send(
    "POST",
    "/api/v1/user/repos",
    { name: "notes", auto_init: true },
    `Basic ${btoa(`owner:${PASSWORD}`)}`,
  );
  await visit({
    port,
    block,
    async task(page) {
      await page.getByRole("link", { name: "Sign In" }).first().click();
      await page.locator("#user_name").fill("owner");
      await page.locator("#password").fill(PASSWORD);
      await page.getByRole("button", { name: "Sign In" }).click();
      await page.locator("#dashboard-repo-list a.repo-list-link").first().click();
      await page.locator("a.item[href$='/notes/issues']").click();
      await page.getByText("New Issue").click();
      await page.locator("#issue_title").fill("The first one");
      await page.getByRole("button", { name: "Create Issue" }).click();
      return () => page.locator("h1", { hasText: "The first one" }).waitFor();
    },
  });
};

const django: Trial = async (installation, block) => {
  using place = new Workplace(installation);
  await place.run("django-admin", "startproject", "demo", ".");
  appendFileSync(
    place.folder.join("demo/urls.py"),
    "from django.views.generic import RedirectView\nurlpatterns.append(path('', RedirectView.as_view(url='/admin/')))\n",
  );
  await place.run("python", "manage.py", "migrate");
  await place.run(
    "env",
    `DJANGO_SUPERUSER_PASSWORD=${PASSWORD}`,
    "python",
    "manage.py",
    "createsuperuser",
    "--noinput",
    "--username=owner",
    "--email=owner@site.test",
  );
  await using _app = await place.start("python", "manage.py", "runserver", "--noreload", `${LOOPBACK}:${place.port}`);
  await visit({
    port: place.port,
    block,
    async task(page) {
      await page.locator("#id_username").fill("owner");
      await page.locator("#id_password").fill(PASSWORD);
      await page.getByRole("button", { name: "Log in" }).click();
      await page.locator(".model-group .addlink").click();
      await page.locator("#id_name").fill("editors");
      await page.getByText("Choose all permissions").click();
      await page.getByRole("button", { name: "Save and continue editing" }).click();
      await page.getByText("was added successfully").waitFor();
      return () => page.locator("#id_permissions_to option").first().waitFor();
    },
  });
};

const jupyterlab: Trial = async (installation, block) => {
  using place = new Workplace(installation);
  const cell = { id: "a", cell_type: "code", source: "6 * 7 * 1001", metadata: {}, outputs: [], execution_count: null };
  const metadata = { kernelspec: { name: "python3", display_name: "Python 3", language: "python" } };
  place.folder.write({ "sum.ipynb": JSON.stringify({ cells: [cell], metadata, nbformat: 4, nbformat_minor: 5 }) });
  await using _app = await place.start(
    "jupyter-lab",
    `--ip=${LOOPBACK}`,
    `--port=${place.port}`,
    "--no-browser",
    "--allow-root",
    `--IdentityProvider.token=${PASSWORD}`,
    "--LabApp.news_url=None",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
  );
  await visit({
    port: place.port,
    block,
    async task(page) {
      await page.locator("#password_input").fill(PASSWORD);
      await page.locator("#login_submit").click();
      await page.locator(".jp-DirListing-item", { hasText: "sum.ipynb" }).dblclick();
      await page.getByText("| Idle").waitFor();
      await page.locator(".jp-Cell .cm-content").click();
      await page.keyboard.press("Control+Enter");
      const result = page.locator(".jp-OutputArea", { hasText: "42042" });
      await result.waitFor();
      await page.keyboard.press("Control+s");
      await waitUntil(
        "the saved notebook",
        () => readFileSync(place.folder.join("sum.ipynb"), "utf8").includes("42042"),
      );
      return () => result.waitFor();
    },
  });
};

const verdaccio: Trial = async (installation, block) => {
  using place = new Workplace(installation);
  place.folder.write({
    "config.yaml": `storage: ./storage\nauth: { htpasswd: { file: ./htpasswd } }\nweb: { gravatar: false }
packages: { "**": { access: $authenticated, publish: $authenticated } }\n`,
    "package/package.json": JSON.stringify({ name: "tiny-parcel", version: "1.0.0" }),
    "package/README.md": "# Tiny parcel\n\nHandle with care.\n",
  });
  const address = `${LOOPBACK}:${place.port}`;
  await using _app = await place.start("verdaccio", "--config", "config.yaml", "--listen", address);
  const { token } = await place.send("PUT", "/-/user/org.couchdb.user:owner", { name: "owner", password: PASSWORD });
  await place.run(
    "npm",
    "publish",
    "./package",
    `--registry=http://${address}`,
    `--//${address}/:_authToken=${token}`,
    "--no-update-notifier",
  );
  await visit({
    port: place.port,
    block,
    async task(page) {
      await page.getByTestId("header--button-login").click();
      await page.locator("input[name=username]").fill("owner");
      await page.locator("input[name=password]").fill(PASSWORD);
      await page.locator("button[type=submit]").click();
      await page.getByText("tiny-parcel").first().click();
      return () => page.getByText("Handle with care.").last().waitFor();
    },
  });
};

const syncthing: Trial = async (installation, block) => {
  using place = new Workplace(installation);
  const home = `--home=${place.folder.join("home")}`;
  await place.run("syncthing", "generate", home, "--no-port-probing", "--gui-user=owner", `--gui-password=${PASSWORD}`);
  const settings = {
    listenAddress: `tcp://${LOOPBACK}:${freePort()}`,
    globalAnnounceEnabled: false,
    localAnnounceEnabled: false,
    relaysEnabled: false,
    natEnabled: false,
    crashReportingEnabled: false,
    urAccepted: -1,
  };
  let config = readFileSync(place.folder.join("home/config.xml"), "utf8");
  for (const [name, value] of Object.entries(settings)) {
    config = config.replace(new RegExp(`<${name}>[^<]*`), `<${name}>${value}`);
  }
  place.folder.write({ "home/config.xml": config });
  await using _app = await place.start(
    "syncthing",
    "serve",
    home,
    "--no-browser",
    "--no-upgrade",
    "--no-restart",
    `--gui-address=${LOOPBACK}:${place.port}`,
  );
  await visit({
    port: place.port,
    block,
    async task(page) {
      await page.locator("#user").first().fill("owner");
      await page.locator("#password").first().fill(PASSWORD);
      await page.locator("#submit").click();
      await page.getByRole("button", { name: "Add Folder" }).click();
      await page.locator("#folderLabel").fill("Recipes");
      await page.locator("#folderPath").fill(place.folder.join("recipes"));
      await page.locator("#editFolder").getByRole("button", { name: "Save" }).click();
      return () => page.locator("#folders").getByText("Recipes").first().waitFor();
    },
  });
};

const nodeRed: Trial = async (installation, block) => {
  using place = new Workplace(installation);
  const editorTheme = { tours: false, palette: { catalogues: [] } };
  place.folder.write({
    "settings.js": `module.exports = ${
      JSON.stringify({ uiHost: LOOPBACK, uiPort: place.port, flowFile: "flows.json", editorTheme })
    };`,
    "flows.json": JSON.stringify([
      { id: "tab", type: "tab", label: "Flow" },
      {
        id: "in",
        z: "tab",
        type: "inject",
        payload: "pressed-once",
        payloadType: "str",
        x: 200,
        y: 100,
        wires: [["out"]],
      },
      { id: "out", z: "tab", type: "debug", active: true, tostatus: true, statusType: "auto", x: 450, y: 100 },
    ]),
  });
  await using app = await place.start("node-red", "--userDir", ".", "--no-telemetry");
  await app.waitForOutput("Started flows");
  await visit({
    port: place.port,
    block,
    async task(page) {
      await page.locator("#in .red-ui-flow-node-button-button").click({ position: { x: 3, y: 8 } });
      return () => page.locator("#out .red-ui-flow-node-status-label", { hasText: "pressed-once" }).waitFor();
    },
  });
};

/** Each app, with the line that its mount needs. */
export const REAL_APPS: Readonly<Record<string, readonly [Trial, string]>> = {
  gitea: [gitea, "rewrite_links"],
  django: [django, "rewrite_links"],
  jupyterlab: [jupyterlab, "rewrite_links"],
  verdaccio: [verdaccio, "rewrite_links scripts"],
  syncthing: [syncthing, "rewrite_links"],
  "node-red": [nodeRed, "rewrite_links"],
  "vite-build": [(_, block) => tryVite("build", block), "rewrite_links scripts"],
  "vite-dev": [(_, block) => tryVite("dev", block), "rewrite_links scripts"],
};
