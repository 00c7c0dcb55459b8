import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createRequire } from "node:module";
import fc from "fast-check";
import { FieldLine } from "../../../src/http/field_line.ts";
import { Fields } from "../../../src/http/fields.ts";
import { parseFieldLines } from "../../../src/http/h1/field_lines.ts";
import { CHUNKED } from "../../../src/http/h1/framing.ts";
import { parseResponseHead, parseSloppyResponseHead } from "../../../src/http/h1/response_head.ts";
import { lastChunk, requestHead, responseHead } from "../../../src/http/h1/head_writer.ts";
import { hasBody } from "../../../src/http/status.ts";
import { checkProperty } from "../../support/mod.ts";
import { type Read, read, type Side, streams } from "./messages.ts";

const { HTTPParser, methods } = createRequire(import.meta.url)("_http_common");

/** The whole messages that llhttp, the parser of node:http, finds. */
function llhttp(side: Side, text: string): Pick<Read, "start" | "body">[] {
  const messages: Pick<Read, "start" | "body">[] = [];
  let message = { start: "", body: "" };
  const parser = new HTTPParser();
  parser.initialize(side === "request" ? HTTPParser.REQUEST : HTTPParser.RESPONSE, {});
  parser[HTTPParser.kOnHeaders] = () => {};
  parser[HTTPParser.kOnHeadersComplete] = (...head: number[]) => {
    message = { start: side === "request" ? methods[head[3]!] : String(head[5]), body: "" };
    return 0;
  };
  parser[HTTPParser.kOnBody] = (chunk: Uint8Array) => void (message.body += Buffer.from(chunk).toString("latin1"));
  parser[HTTPParser.kOnMessageComplete] = () => void messages.push(message);
  parser.execute(Buffer.from(text, "latin1"));
  parser.close();
  return messages;
}

for (const side of ["request", "response"] as const) {
  Deno.test(`${side}s read the same on every split`, () => {
    const limits = fc.constantFrom(1000, 60, 45);
    checkProperty(
      fc.property(streams(side), limits, (text, limit) => {
        const whole = read(side, [text], limit);
        assert.deepEqual(read(side, [...text], limit), whole);
        for (let at = 1; at < text.length; at++) {
          assert.deepEqual(read(side, [text.slice(0, at), text.slice(at)], limit), whole);
        }
      }),
      150,
    );
  });

  Deno.test(`no ${side} is accepted that llhttp frames otherwise`, () => {
    let compared = 0;
    checkProperty(
      fc.property(streams(side), (text) => {
        // llhttp refuses a tab after some values, though RFC 9110 5.5 allows it.
        fc.pre(!/\t *\r\n/.test(text));
        const ours = read(side, [text]).messages;
        const theirs = llhttp(side, text);
        for (const [index, { start, target, body, last, mended }] of ours.entries()) {
          // The next test is about these.
          if (mended) return;
          // llhttp knows a fixed list of methods, and refuses the bytes beyond ASCII that we let through in a target.
          if (side === "request" && (!methods.includes(start) || /[\x80-\xff]/.test(target))) return;
          // What follows is no longer HTTP.
          if (start === "101") return;
          assert.deepEqual(theirs[index], { start, body });
          compared++;
          if (last) return;
        }
      }),
      5000,
    );
    assert.ok(compared > 1000, `only ${compared} messages were sound`);
  });

  Deno.test(`a sloppy ${side} goes on in a form that needs no mending, and that llhttp reads alike`, () => {
    let compared = 0;
    checkProperty(
      fc.property(streams(side), (text) => {
        for (const message of read(side, [text]).messages) {
          const { start, target, body } = message;
          if (side === "request" ? !methods.includes(start) || /[\x80-\xff]/.test(target) : +start < 200) continue;
          const sent = written(side, message);
          assert.doesNotMatch(target, /#/);
          assert.deepEqual(llhttp(side, sent + sent), [{ start, body }, { start, body }]);
          const again = read(side, [sent]).messages;
          assert.deepEqual(again.map((one) => [one.mended, one.target, one.host]), [[false, target, message.host]]);
          if (message.mended) compared++;
        }
      }),
      3000,
    );
    assert.ok(compared > 100, `only ${compared} messages were mended`);
  });
}

/** As the proxy sends a message on. */
function written(side: Side, { start, target, host, fields, body, trailers }: Read): string {
  const passed = Fields.of(...fields);
  passed.delete("connection");
  if (side === "response" && !hasBody(+start)) return responseHead(+start, passed, null, "");
  const framing = trailers.length > 0 ? CHUNKED : body.length;
  const head = side === "request"
    ? requestHead(start, target, host, passed, framing)
    : responseHead(+start, passed, framing, "");
  if (framing !== CHUNKED) return head + body;
  return head + (body && `${body.length.toString(16)}\r\n${body}\r\n`) + lastChunk(Fields.of(...trailers));
}

Deno.test("a well-formed response head reads the same by the fast path and the tolerant one", () => {
  let compared = 0;
  checkProperty(
    fc.property(streams("response"), fc.constantFrom("GET", "HEAD"), (stream, method) => {
      const text = /^HTTP[^]*?\n\r?\n/.exec(stream)?.[0];
      if (text === undefined || read("response", [text]).end.startsWith("refused")) return;
      const [fast, tolerant] = [parseResponseHead, parseSloppyResponseHead].map((parse) => {
        const { status, protocol, framing, fields } = parse(text, method);
        fields.deleteWhere((key) => key === "content-length" || key === "transfer-encoding");
        return [status, protocol, framing, ...fields];
      });
      assert.deepEqual(fast, tolerant);
      compared++;
    }),
    1000,
  );
  assert.ok(compared > 500, `only ${compared} heads were sound`);
});

const nasty = fc.string({ unit: fc.constantFrom("a", "B", "-", " ", "\t", ":", "\r", "\n", "\0", "\xff", "\u010a") });

Deno.test("whatever the fields hold, a written head reads back with no line added and the framing given", () => {
  const name = fc.oneof(nasty, fc.constantFrom("A", "Content-Length", "Transfer-Encoding", "Host"));
  checkProperty(
    fc.property(fc.array(fc.tuple(name, nasty)), (lines) => {
      const fields = Fields.of(...lines);
      const heads = [
        ["request", requestHead("PUT", "/", "a", fields, -1)],
        ["response", responseHead(200, fields, -1, "")],
      ] as const;
      for (const [side, head] of heads) {
        const { messages, end } = read(side, [`${head}1\r\nx\r\n${lastChunk(fields)}`], 10_000);
        assert.deepEqual([messages.length, messages[0]?.body, end], [1, "x", "between messages"]);
        const given = [...lines.map(([name]) => name), "Date", "Transfer-Encoding"];
        for (const [name] of [...messages[0]!.fields, ...messages[0]!.trailers]) assert.ok(given.includes(name));
      }
    }),
    1000,
  );
});

Deno.test("a method or a target that could start another request is not written", () => {
  assert.throws(() => requestHead("GET / HTTP/1.1\r\n", "/", "a", new Fields(), null), /method/);
  for (const target of ["/a b", "/a\r\n", "/\u010a", ""]) {
    assert.throws(() => requestHead("GET", target, "a", new Fields(), null), /target/);
  }
});

Deno.test("remembered names and kept texts give what splitting each line would", () => {
  const name = fc.string({
    unit: fc.constantFrom("a", "A", "b", "-", "1"),
    minLength: 1,
    maxLength: 80,
    size: "medium",
  });
  const value = fc.string({ unit: fc.constantFrom("a", " ", "\t", ":", "\xa0"), maxLength: 4 });
  checkProperty(
    fc.property(fc.array(fc.tuple(name, value)), (lines) => {
      const fields = parseFieldLines(`${lines.map((line) => `${line.join(":")}\r\n`).join("")}\r\n`, 0);
      const facts = ({ key, name, value, text }: FieldLine) => [key, name, value, text];
      assert.deepEqual(
        Array.from({ length: fields.size }, (_, index) => facts(fields.lineAt(index))),
        lines.map(([name, value]) => facts(FieldLine.of(name, value.replace(/^[ \t]+|[ \t]+$/g, "")))),
      );
    }),
    2000,
  );
});

Deno.test("an HTTP/1.0 connection stays open only for a well-formed keep-alive", () => {
  const isLast = (value: string) =>
    read("request", [`GET / HTTP/1.0\r\nConnection: ${value}\r\n\r\n`]).messages[0]!.last;
  assert.deepEqual(["TE, Keep-Alive", "0 keep-alive", "keep-alive, x close"].map(isLast), [false, true, true]);
});
