// An HTTP/3 load generator for Bun, as Debian's h2load has no QUIC. It takes a plan in JSON, and prints its counts.
//
// `loss` drops that share of packets. `bytesASecond` reads slowly. At the end it kills itself, so that
// the server sees its clients vanish.

import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";

const { connect, QuicEndpoint } = process.getBuiltinModule("node:quic");
const { port, target, fields = {}, seconds, connections = 16, streams = 4, loss = 0, bytesASecond } = JSON.parse(
  process.argv[2],
);
const end = performance.now() + seconds * 1000;
const counts = { requests: 0, failures: 0, bytes: 0 };
const times = [];

async function request(session) {
  const began = performance.now();
  const stream = await session.createBidirectionalStream();
  stream.closed.catch(() => {});
  let status;
  stream.onheaders = (head) => status = head[":status"];
  stream.sendHeaders({ ":method": "GET", ":scheme": "https", ":authority": "localhost", ":path": target, ...fields }, {
    terminal: true,
  });
  let size = 0;
  for await (const batch of stream) {
    for (const chunk of batch) size += chunk.length;
    const ahead = size / bytesASecond * 1000 - (performance.now() - began);
    if (ahead > 5) await sleep(ahead);
  }
  counts[String(status) === "200" ? "requests" : "failures"]++;
  counts.bytes += size;
  times.push(performance.now() - began);
}

async function visit() {
  const endpoint = new QuicEndpoint({ address: "127.0.0.1:0", rxDiagnosticLoss: loss, txDiagnosticLoss: loss });
  endpoint.closed.catch(() => {});
  const session = await connect(`127.0.0.1:${port}`, {
    endpoint,
    alpn: "h3",
    servername: "localhost",
    verifyPeer: "manual",
    onerror() {},
  });
  session.closed.catch(() => {});
  await session.opened;

  await Promise.all(Array.from({ length: streams }, async () => {
    do await request(session); while (performance.now() < end);
  }));
}

await Promise.all(Array.from({ length: connections }, () => visit().catch(() => counts.failures++)));
const p99Milliseconds = times.sort((a, b) => a - b)[Math.floor(times.length * 0.99)] ?? 0;
process.stdout.write(`${JSON.stringify({ ...counts, p99Milliseconds })}\n`, () => process.kill(process.pid, "SIGKILL"));
