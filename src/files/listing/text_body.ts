// Streams generated text as a response body.

import { Buffer } from "node:buffer";
import { setImmediate } from "node:timers";
import { type Body, bytesBody, type Sink } from "../../http/body.ts";

const BATCH_CHARACTERS = 48 * 1024;

/** A body of text that is made as it is sent, a batch for each turn of the event loop. A short one has a length. */
export function textBody(texts: Iterator<string>): Body {
  const first = nextBatch(texts);
  return first.last ? bytesBody(first.bytes) : new TextBody(texts, first);
}

interface Batch {
  readonly bytes: Uint8Array;
  readonly last: boolean;
}

function nextBatch(texts: Iterator<string>): Batch {
  let text = "";
  while (text.length < BATCH_CHARACTERS) {
    const next = texts.next();
    if (next.done) return { bytes: Buffer.from(text), last: true };
    text += next.value;
  }
  return { bytes: Buffer.from(text), last: false };
}

class TextBody implements Body {
  readonly length = null;
  readonly whole = null;
  private sink: Sink | null = null;
  private paused = false;

  constructor(private readonly texts: Iterator<string>, private readonly first: Batch) {}

  pipe(sink: Sink): void {
    this.sink = sink;
    this.send(this.first);
  }

  resume(): void {
    if (!this.paused) return;
    this.paused = false;
    this.sendLater();
  }

  cancel(): void {
    this.sink = null;
  }

  private sendLater(): void {
    setImmediate(() => {
      if (this.sink !== null) this.send(nextBatch(this.texts));
    });
  }

  private send({ bytes, last }: Batch): void {
    const wantsMore = bytes.length === 0 || this.sink!.write(bytes);
    if (last) this.sink?.end(null);
    else if (wantsMore) this.sendLater();
    else this.paused = true;
  }
}
