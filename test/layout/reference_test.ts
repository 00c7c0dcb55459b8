import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { referencePages } from "../../scripts/reference.ts";
import { ROOT } from "../support/mod.ts";

Deno.test("the reference pages are those that the schemas give", async () => {
  for (const [path, text] of await referencePages()) {
    assert.ok(
      readFileSync(join(ROOT, path), "utf8") === text,
      `${path} is stale: run deno run -A scripts/reference.ts`,
    );
  }
});
