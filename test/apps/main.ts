// Installs eight real apps, and tries each under a mount in Chromium.
// Usage: deno task apps [--scripts] [NAME...]. With --scripts, every mount has `rewrite_links scripts`.

import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { REAL_APPS } from "./real_apps.ts";

const CONDA = ["gitea=1.25.5", "django=6.0.3", "jupyterlab=4.6.4", "syncthing=2.0.15", "nodejs=24"];
const NPM = ["verdaccio@6.10.4", "node-red@5.0.7"];

/** Not in the home folder, since Gitea may have to run as another user. */
const home = process.env.APPS_HOME ?? join(tmpdir(), `fairway-apps-${process.getuid!()}`);
const installation = { conda: join(home, "conda/bin"), npm: join(home, "npm") };

if (!existsSync(join(installation.conda, "gitea"))) {
  const args = ["create", "-y", "-q", "-p", join(home, "conda"), "--override-channels", "-c", "conda-forge", ...CONDA];
  execFileSync("micromamba", args, { stdio: "inherit" });
}
if (!existsSync(join(installation.npm, "node_modules/.bin/verdaccio"))) {
  const env = { ...process.env, PATH: `${installation.conda}:${process.env.PATH}` };
  execFileSync("npm", ["install", "--silent", "--prefix", installation.npm, ...NPM], { stdio: "inherit", env });
}

const names = Deno.args.filter((arg) => arg !== "--scripts");
let failed = 0;
for (const name of names.length > 0 ? names : Object.keys(REAL_APPS)) {
  if (!Object.hasOwn(REAL_APPS, name)) throw new Error(`"${name}" is none of ${Object.keys(REAL_APPS).join(", ")}`);
  const [trial, own] = REAL_APPS[name]!;
  const block = Deno.args.includes("--scripts") ? "rewrite_links scripts" : own;
  try {
    await trial(installation, block);
    console.log(`ok     ${name}, with ${block}`);
  } catch (error) {
    failed++;
    console.log(`FAILED ${name}, with ${block}: ${error.message}`);
  }
}
process.exit(failed === 0 ? 0 : 1);
