import assert from "node:assert/strict";
import { EntryBudget } from "../../src/files/listing/entry_budget.ts";

Deno.test("long listings that wait to be read are bounded together, and short ones always pass", () => {
  const allowance = new EntryBudget(1000);
  const giveBack = allowance.hold(5000);
  assert.throws(() => allowance.hold(500), { status: 503 });
  allowance.hold(10)();
  giveBack();
  allowance.hold(500);
  allowance.hold(500);
  assert.throws(() => allowance.hold(500), { status: 503 });
});
