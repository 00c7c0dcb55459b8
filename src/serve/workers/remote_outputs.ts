// Sends a worker's log lines to the primary process.

import { Buffer } from "node:buffer";
import type { Family } from "../../observe/metrics/family.ts";
import { Batcher } from "../../observe/output/batcher.ts";
import { droppedLines, type LineSink, type Outputs } from "../../observe/output/line_sink.ts";
import type { Destination } from "../../observe/output/settings.ts";
import type { PrimaryCalls } from "./calls.ts";
import type { Channel } from "./rpc_channel.ts";

/** A worker's log outputs. The primary does the writing, so lines never mix and one process rolls the files. */
export class RemoteOutputs implements Outputs {
  private dropped = 0;
  private readonly batchers = new Set<Batcher>();

  constructor(private readonly primary: Channel<PrimaryCalls>) {}

  async open(destination: Destination): Promise<LineSink> {
    const { id, terminal } = await this.primary.call("openOutput", destination);
    const batcher = new Batcher({
      write: (bytes) => this.primary.call("writeOutput", id, Buffer.from(bytes).toString()).then(() => bytes.length),
    }, (lines) => this.dropped += lines);
    this.batchers.add(batcher);
    return {
      terminal,
      write: (line) => batcher.write(line),
      release: async (): Promise<void> => {
        await batcher.flush();
        this.batchers.delete(batcher);
        await this.primary.call("releaseOutput", id);
      },
    };
  }

  async flush(): Promise<void> {
    await Promise.all([...this.batchers].map((batcher) => batcher.flush()));
  }

  metric(): Family {
    return droppedLines(this.dropped);
  }
}
