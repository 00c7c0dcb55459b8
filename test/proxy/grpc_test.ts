import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import { testOnFronts, within } from "../support/mod.ts";
import { startProxy } from "./peers.ts";

const write = (text: string) => Buffer.from(text);
const read = (bytes: Buffer) => bytes.toString();

function method(name: string, requestStream: boolean, responseStream: boolean) {
  const codec = {
    requestSerialize: write,
    requestDeserialize: read,
    responseSerialize: write,
    responseDeserialize: read,
  };
  return { path: `/test.Words/${name}`, requestStream, responseStream, ...codec };
}

const WORDS = {
  shout: method("Shout", false, false),
  spell: method("Spell", false, true),
  join: method("Join", true, false),
  echo: method("Echo", true, true),
};

async function startWords() {
  const cancelled = Promise.withResolvers<void>();
  const server = new grpc.Server();
  server.addService(WORDS, {
    shout(call, done) {
      if (call.request === "?") return done({ code: grpc.status.NOT_FOUND, details: "no word" });
      done(null, call.request.toUpperCase(), call.metadata);
    },
    spell(call) {
      for (const letter of call.request) call.write(letter);
      call.end();
    },
    join: async (call, done) => done(null, (await call.toArray()).join("+")),
    echo(call) {
      call.on("data", (word) => call.write(word)).on("end", () => call.end());
      call.on("cancelled", () => call.metadata.get("x-watched").length > 0 && cancelled.resolve());
    },
  });
  const port = await promisify(server.bindAsync).call(server, "127.0.0.1:0", grpc.ServerCredentials.createInsecure());
  return { port, cancelled: cancelled.promise, [Symbol.dispose]: () => server.forceShutdown() };
}

testOnFronts("gRPC passes in all four call kinds, with its trailers, errors and cancellation", async (front) => {
  using words = await startWords();
  const globals = "servers {\nprotocols h1 h2c\n}";
  await using server = await startProxy(front, `h2c://127.0.0.1:${words.port}`, "", { globals });
  const Client = grpc.makeGenericClientConstructor(WORDS, "Words");
  const client = new Client(`127.0.0.1:${server.port}`, grpc.credentials.createInsecure(), {
    "grpc.enable_http_proxy": 0,
  });
  using _ = { [Symbol.dispose]: () => client.close() };
  const shout = (word: string) => within("a unary call", promisify(client.shout).call(client, word));

  assert.equal(await shout("ahoy"), "AHOY");
  assert.equal(await shout("a".repeat(3_000_000)), "A".repeat(3_000_000));
  await assert.rejects(shout("?"), { code: grpc.status.NOT_FOUND, details: "no word" });
  const note = grpc.Metadata.fromHttp2Headers({ "x-watched": "yes" });
  const [status] = await within("trailers", once(client.shout("a", note, () => {}), "status"));
  assert.deepEqual(status.metadata.get("x-watched"), ["yes"]);

  assert.deepEqual(await within("a server stream", client.spell("abc").toArray()), ["a", "b", "c"]);

  const joined = new Promise((resolve, reject) => {
    const call = client.join((error, text) => error ? reject(error) : resolve(text));
    call.write("a");
    call.end("b");
  });
  assert.equal(await within("a client stream", joined), "a+b");

  for (const ending of ["end", "cancel"]) {
    const call = client.echo(ending === "cancel" ? note : new grpc.Metadata()).on("error", () => {});
    for (const word of ["ping", "pong"]) {
      call.write(word);
      assert.deepEqual(await within("an echo", once(call, "data")), [word]);
    }
    const ended = new Promise<grpc.StatusObject>((resolve) => call.on("status", resolve));
    call[ending]();
    assert.equal((await within("the status", ended)).code, ending === "end" ? grpc.status.OK : grpc.status.CANCELLED);
  }
  await within("the server to hear of the cancellation", words.cancelled);
});
