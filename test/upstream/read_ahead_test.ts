import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { collectBody } from "../../src/http/body.ts";
import { HttpError } from "../../src/http/error.ts";
import { PushBody } from "../../src/http/push_body.ts";
import { readAhead } from "../../src/upstream/read_ahead.ts";
import { checkProperty } from "../support/mod.ts";

function bodyOf(chunks: Uint8Array[], broken: boolean): PushBody {
  const body = new PushBody(null, { pause() {}, resume() {}, wanted() {}, cancelled() {} });
  for (const chunk of chunks) body.push(chunk);
  if (broken) body.fail(new HttpError(400, "broken"));
  else body.end(null);
  return body;
}

const chunks = fc.array(fc.uint8Array({ minLength: 1, maxLength: 30 }));

Deno.test("reading ahead keeps the content, and gives it a length only if it all fits", () =>
  checkProperty(fc.asyncProperty(chunks, fc.nat(150), async (chunks, limit) => {
    const content = Buffer.concat(chunks);
    const body = await readAhead(bodyOf(chunks, false), limit);
    assert.equal(body.length, content.length <= limit ? content.length : null);
    assert.deepEqual(await collectBody(body, Infinity), content);
  })));

Deno.test("a body that breaks off is never whole after reading ahead", () =>
  checkProperty(
    fc.asyncProperty(chunks, fc.nat(150), (chunks, limit) =>
      assert.rejects(
        readAhead(bodyOf(chunks, true), limit).then((body) => collectBody(body, Infinity)),
        /broken/,
      )),
  ));
