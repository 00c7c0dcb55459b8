// A long mixed load, with clients and upstreams that hang up at random.

import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { SEED, startFairway, startUpstream, waitUntil } from "../../test/support/mod.ts";
import { figure } from "../bench/figures.ts";
import { openDescriptors } from "../bench/usage.ts";
import { FILE, misbehave, VISITS } from "./visits.ts";
import { faultsOf, type Verdict, Watch } from "./watch.ts";

const CLIENTS = 32;
/** Pauses keep a fast machine from running out of ports to connect from. */
const LONGEST_PAUSE_MS = 50;
const SAMPLES = 200;

const CADDYFILE = `:{$PORT} {
  log {
    output file access.log {
      roll_size 5MiB
      roll_keep 2
    }
  }
  encode gzip
  request_body {
    max_size 1MB
  }
  mount /app {$UPSTREAM} {
    transport http {
      keepalive 2s
    }
  }
  mount /hasty {$UPSTREAM} {
    transport http {
      keepalive 2s
      response_header_timeout 100ms
    }
  }
  root * www
  file_server
}`;

/** Seeded, so that each client makes the same visits in every run. */
function dice(seed: number): (limit: number) => number {
  let rolls: number[] = [];
  return (limit) => {
    if (rolls.length === 0) rolls = fc.sample(fc.noBias(fc.nat()), { seed: seed += CLIENTS, numRuns: 1000 });
    return rolls.pop()! % limit;
  };
}

export async function mixed({ seconds }: { seconds: number }): Promise<Verdict> {
  using upstream = await startUpstream({ answer: misbehave });
  const options = {
    front: "executable",
    files: { "www/file.txt": FILE },
    env: { UPSTREAM: upstream.address },
  } as const;
  await using server = await startFairway(CADDYFILE, options);
  const atRest = openDescriptors(server.pid);
  const watch = new Watch(server.pid);
  const kinds = Object.entries(VISITS);
  const wrong = new Map<string, string>();
  const deadline = performance.now() + seconds * 1000;
  let [visits, wrongVisits] = [0, 0];

  async function client(number: number): Promise<void> {
    const below = dice(SEED + number);
    while (performance.now() < deadline && server.running) {
      const [name, visit] = kinds[below(kinds.length)]!;
      await visit({ port: server.port, id: `v${visits++}`, below }).catch((error) => {
        wrongVisits++;
        wrong.set(name, String(error).slice(0, 300));
      });
      await sleep(below(LONGEST_PAUSE_MS));
    }
  }

  async function keepWatch(): Promise<void> {
    while (performance.now() < deadline) {
      await sleep(seconds * 1000 / SAMPLES);
      if (!server.running) throw new Error(`The server died:\n${server.output.slice(-3000)}`);
      watch.sample();
      // Or this process would be the one that grows.
      upstream.requests.length = 0;
      server.stderr = server.stderr.slice(-3000);
    }
  }

  await Promise.all([keepWatch(), ...Array.from({ length: CLIENTS }, (_, number) => client(number))]);
  // The runtime opens a few for itself when it first needs them.
  const settled = (): boolean => upstream.open.size === 0 && openDescriptors(server.pid) <= atRest + 8;
  const released = await waitUntil("descriptors to close", settled).catch(() => false);
  const summary = `${figure(visits)} visits in ${seconds} s, ${figure(wrongVisits)} with a wrong outcome. ` +
    `Open descriptors: ${atRest} before, ${openDescriptors(server.pid)} after.`;
  return {
    figures: `${summary}\n\n${watch.table()}`,
    faults: [
      ...faultsOf({ ...watch.promises(), "all connections and files are released in the end": released }),
      ...wrong.entries().map(([name, error]) => `${name} gets the right outcome (${error})`),
    ],
  };
}
