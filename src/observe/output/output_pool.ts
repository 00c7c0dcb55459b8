// Opens each log destination once, for all configs that write to it.

import { Buffer } from "node:buffer";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isatty } from "node:tty";
import { messageOf } from "../../http/error.ts";
import type { Log } from "../../runtime/log.ts";
import type { Family } from "../metrics/family.ts";
import { Batcher } from "./batcher.ts";
import { type ByteWriter, standardWriter } from "./byte_writer.ts";
import { droppedLines, type LineSink, type Outputs } from "./line_sink.ts";
import { type Destination, destinationName } from "./settings.ts";

/** The least time between two reports of one output's trouble. */
const REPORT_INTERVAL = 10_000;
const FLUSH_TIME = 2000;

interface Output {
  readonly batcher: Batcher;
  readonly byteWriter: ByteWriter & { settings?: Destination; reopen?(): Promise<void> };
}

/** A process's open outputs. Configs that name one place share it, so a reload neither reopens nor interleaves. */
export class OutputPool implements Outputs {
  private dropped = 0;
  private readonly held = new Map<string, { holders: Destination[]; readonly output: Promise<Output> }>();
  private readonly live = new Set<Batcher>();
  private readonly closing = new Set<Promise<void>>();
  private readonly standard: Partial<Record<"stdout" | "stderr", Batcher>> = {};

  constructor(private readonly log: Log) {}

  async open(given: Destination): Promise<LineSink> {
    const destination = settle(given);
    if (destination.kind === "stdout" || destination.kind === "stderr") return this.standardSink(destination.kind);
    const name = destinationName(destination);
    const entry = this.held.get(name) ?? { holders: [], output: this.create(destination, name) };
    this.held.set(name, entry);
    entry.holders.push(destination);
    let output: Output;
    try {
      output = await entry.output;
    } catch (error) {
      this.held.delete(name);
      throw new Error(`cannot open the log output ${name}: ${messageOf(error)}`, { cause: error });
    }
    output.byteWriter.settings = destination;
    return {
      terminal: false,
      write: (line) => entry.holders.length > 0 ? output.batcher.write(line) : void this.dropped++,
      release: (): void => {
        entry.holders.splice(entry.holders.indexOf(destination), 1);
        // The newest holder's settings count, so a config that fails to load takes its own away again.
        output.byteWriter.settings = entry.holders.at(-1) ?? destination;
        if (entry.holders.length > 0) return;
        this.held.delete(name);
        this.retire(output);
      },
    };
  }

  private standardSink(name: "stdout" | "stderr"): LineSink {
    const batcher = this.standard[name] ??= this.batch(standardWriter(name), this.reporter(name));
    return { terminal: isatty(name === "stdout" ? 1 : 2), write: (line) => batcher.write(line), release(): void {} };
  }

  /** For logrotate, which may compress a file as soon as a reload returns. One that cannot be opened is tried at its next write. */
  async reopen(): Promise<void> {
    const reopened = [...this.held.values()].map(async ({ output }) => (await output).byteWriter.reopen?.());
    await Promise.race([Promise.allSettled([...reopened, ...this.closing]), sleep(FLUSH_TIME, null, { ref: false })]);
  }

  metric(): Family {
    return droppedLines(this.dropped);
  }

  /** Settles when all is written, or when a blocked output has been waited for long enough. */
  flush(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, FLUSH_TIME);
      this.drain().then(resolve).finally(() => clearTimeout(timer));
    });
  }

  private async drain(): Promise<void> {
    await Promise.all([...this.closing, ...[...this.live].map((batcher) => batcher.flush())]);
    // Those may have reported their trouble.
    await this.standard.stderr?.flush();
  }

  private async create(destination: Destination & { kind: "file" | "net" }, name: string): Promise<Output> {
    const report = this.reporter(name);
    let byteWriter;
    if (destination.kind === "file") {
      const { LogFile } = await import("./log_file.ts");
      byteWriter = new LogFile(destination, (error) => report("cannot roll the log file", messageOf(error)));
      await byteWriter.open();
    } else {
      const { LogSocket } = await import("./log_socket.ts");
      const stderr = this.standardSink("stderr");
      const onTrouble = (error: unknown): void => report("cannot reach the log socket; using stderr", messageOf(error));
      byteWriter = new LogSocket(destination, (bytes) => stderr.write(Buffer.from(bytes).toString()), onTrouble);
      await (destination.softStart ? byteWriter.open().catch(onTrouble) : byteWriter.open());
    }
    return { byteWriter, batcher: this.batch(byteWriter, report) };
  }

  private batch(byteWriter: ByteWriter, report: (message: string, error: string) => void): Batcher {
    const batcher = new Batcher(byteWriter, (lines, reason) => {
      this.dropped += lines;
      report("dropped log lines", reason);
    });
    this.live.add(batcher);
    return batcher;
  }

  private retire({ batcher, byteWriter }: Output): void {
    this.live.delete(batcher);
    const closed = batcher.flush().then(() => byteWriter.close()).catch(() => {}).finally(() =>
      this.closing.delete(closed)
    );
    this.closing.add(closed);
  }

  private reporter(output: string): (message: string, error: string) => void {
    let reportedAt = -Infinity;
    return (message, error) => {
      if (Date.now() - reportedAt < REPORT_INTERVAL) return;
      reportedAt = Date.now();
      this.log("error", "log", message, { output, error, dropped_total: this.dropped });
    };
  }
}

/** /dev/stdout cannot be opened again when it is a socket, as under systemd, and must never be rolled. */
function settle(destination: Destination): Destination {
  if (destination.kind !== "file") return { ...destination };
  if (destination.path === "/dev/stdout") return { kind: "stdout" };
  if (destination.path === "/dev/stderr") return { kind: "stderr" };
  return { ...destination, path: resolve(destination.path) };
}
