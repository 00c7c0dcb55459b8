// HTTP/3 under load, with packets that are lost and clients that vanish.

import { httpsGlobals, nextLeaf } from "../../test/certificates/clients.ts";
import { formatResponse, startFairway, startUpstream } from "../../test/support/mod.ts";
import { runH3Client } from "../bench/clients.ts";
import { figure } from "../bench/figures.ts";
import { faultsOf, type Verdict, Watch } from "./watch.ts";

const LOSS = 0.02;
const SIZES = { "/small": 100, "/large": 200_000 };

export async function http3({ seconds }: { seconds: number }): Promise<Verdict> {
  using upstream = await startUpstream({
    answer({ target }) {
      upstream.requests.length = 0;
      return formatResponse("x".repeat(SIZES[target as "/small"]));
    },
  });
  await using server = await startFairway(`${httpsGlobals()}localhost {\nreverse_proxy ${upstream.address}\n}`, {
    front: "executable",
  });
  await nextLeaf(server, "localhost");
  const watch = new Watch(server.pid);
  let [requests, wrong, clients] = [0, 0, 0];
  for (const end = performance.now() + seconds * 1000; performance.now() < end;) {
    for (const [target, size] of Object.entries(SIZES)) {
      const counts = await runH3Client(server.port, { target }, 0.5, { loss: LOSS, streams: 2 });
      requests += counts.requests;
      wrong += counts.failures + Number(counts.bytes !== counts.requests * size);
      clients += 16;
      watch.sample();
    }
  }
  return {
    figures: `${figure(requests)} requests in ${seconds} s, ${wrong} with a wrong outcome; ${
      figure(clients)
    } clients vanished.\n\n${watch.table()}`,
    faults: faultsOf({ "every request gets its body": wrong === 0, ...watch.promises() }),
  };
}
