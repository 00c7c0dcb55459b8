// A fake network and disk for simulated requests. They record what is asked of them, and make up the answers.

import type { Disk, Entry, FileStat, Miss, OpenFile } from "../../files/disk.ts";
import { LocalDisk } from "../../files/local_disk.ts";
import { baseName } from "../../files/paths.ts";
import { type Body, bytesBody, type Sink } from "../../http/body.ts";
import { Fields } from "../../http/fields.ts";
import { createReply } from "../../http/reply.ts";
import { BoundedMap } from "../../runtime/bounded_map.ts";
import type { Network } from "../../upstream/network.ts";
import { type Transport, UpstreamError, type UpstreamRequest } from "../../upstream/transport.ts";
import type { Probe } from "./probe.ts";

export interface SentRequest {
  readonly transport: Transport["kind"];
  readonly request: UpstreamRequest;
  readonly answer: number | "down";
}

export interface ServedFile {
  readonly path: string;
  readonly listing: boolean;
  /** There is no such file on this disk. */
  readonly assumed: boolean;
}

/** Where the fakes find the current probe, and report what was asked of them. */
export interface Recorder {
  readonly probe: Probe;
  sent(sent: SentRequest): void;
  served(served: ServedFile): void;
}

/** A file whose name starts with this is never assumed to exist. */
export const NO_SUCH_NAME = "no-such-name";

export function fakeNetwork(recorder: () => Recorder): Network {
  return {
    send(transport, request, receiver) {
      const { probe } = recorder();
      const { body, endpoint, purpose } = request;
      const answer = purpose === "auth" ? probe.authStatus : probe.upstreamStatus;
      recorder().sent({ transport: transport.kind, request: { ...request, fields: request.fields.clone() }, answer });
      if (answer === "down") {
        receiver.fail(new UpstreamError(502, `${endpoint.name} refused the connection`, false));
      } else {
        const reply = (): void =>
          receiver.reply(createReply(answer, Fields.of(...probe.upstreamFields), bytesBody("")));
        if (body === null) reply();
        else body.pipe({ write: () => true, end: reply, fail: (error) => receiver.fail(error) });
      }
      return { abort(): void {} };
    },
    lookUp: ({ name, type }) => Promise.resolve([{ host: name, port: type === "SRV" ? 80 : null }]),
  };
}

const MAX_SEEN = 100_000;
const FILE: FileStat = { mode: 0o100644, size: 0, mtimeMs: 0, ctimeMs: 0, dev: 0, ino: 0 };
const FOLDER: FileStat = { ...FILE, mode: 0o040755 };

/** Looks at the real disk, but opens nothing that it would serve, and writes nothing. */
export class FakeDisk extends LocalDisk implements Disk {
  /** The disk is taken not to change meanwhile, which saves most of a fuzz run's system calls. */
  private readonly seen = new BoundedMap<string, FileStat | Miss>(MAX_SEEN);

  constructor(private readonly recorder: () => Recorder) {
    super();
  }

  override stat(path: string): FileStat | Miss {
    const real = this.seen.get(path) ?? super.stat(path);
    this.seen.set(path, real);
    const files = this.recorder()?.probe.files ?? "real";
    if (real !== "absent" || files === "real" || path.includes(`/${NO_SUCH_NAME}`)) return real;
    const folders = path.split("/").slice(0, -1);
    // /a.php/b is the script /a.php with path info, so a script is never assumed to be a folder.
    if (folders.some((name) => /\.php$/i.test(name))) return real;
    return files === "all" || baseName(path).includes(".") ? FILE : FOLDER;
  }

  override open(path: string, stats: FileStat): OpenFile {
    this.recorder().served({ path, listing: false, assumed: stats === FILE });
    return { stats, body: () => zeros(stats.size, true), close(): void {} };
  }

  override list(folder: string): Promise<Entry[]> {
    this.recorder().served({ path: folder, listing: true, assumed: super.stat(folder) === "absent" });
    return Promise.resolve([]);
  }

  override spool(body: Body): Promise<Body> {
    return new Promise((resolve, reject) => {
      let size = 0;
      const write = (chunk: Uint8Array): boolean => (size += chunk.length) >= 0;
      body.pipe({ write, end: () => resolve(zeros(size, true)), fail: reject });
    });
  }
}

const CHUNK = new Uint8Array(65_536);

/** A body of that many zero bytes, which costs no memory. */
export function zeros(size: number, declared: boolean): Body {
  let left = size;
  let sink: Sink | null = null;
  function flow(): void {
    while (sink !== null && left > 0) {
      const chunk = CHUNK.subarray(0, Math.min(left, CHUNK.length));
      left -= chunk.length;
      if (!sink.write(chunk) && left > 0) return;
    }
    const last = sink;
    sink = null;
    last?.end(null);
  }
  return {
    length: declared ? size : null,
    whole: null,
    pipe(taker: Sink): void {
      sink = taker;
      flow();
    },
    resume: flow,
    cancel: () => void (sink = null),
  };
}
