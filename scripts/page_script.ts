// Builds browser/page_script.ts into a constant that the server can send: deno run -A scripts/page_script.ts

import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { BUN, ROOT } from "./build.ts";

export const BUILT_PAGE_SCRIPT = join(ROOT, "src/proxy/links/page_script.ts");

export function buildPageScript(): string {
  const args = ["build", "--minify", "--format=iife", "browser/page_script.ts"];
  const { status, stdout, stderr } = spawnSync(BUN, args, { cwd: ROOT, encoding: "utf8" });
  if (status !== 0) throw new Error(`Cannot build the page script:\n${stderr}`);
  return "// The page script of `rewrite_links`, built from browser/page_script.ts by scripts/page_script.ts. Edit that.\n\n" +
    `// deno-fmt-ignore\nexport const PAGE_SCRIPT: string = ${JSON.stringify(stdout.trim())};\n`;
}

if (import.meta.main) writeFileSync(BUILT_PAGE_SCRIPT, buildPageScript());
