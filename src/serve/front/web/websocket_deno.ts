// Carries a WebSocket through `Deno.serve`.

import { Buffer } from "node:buffer";
import type { Body } from "../../../http/body.ts";
import { HttpError } from "../../../http/error.ts";
import { isConnectionField, safeValue } from "../../../http/field_rules.ts";
import { PushBody } from "../../../http/push_body.ts";
import type { Reply } from "../../../http/reply.ts";
import { Deadline } from "../../../runtime/clock.ts";
import { BINARY, clientFrame, CLOSE, MessageReader, PING, PONG, TEXT } from "./frames.ts";

/** The largest message, and the most that may wait for a slow upstream: Deno's WebSocket cannot be paused. */
const MAX_BUFFERED = 64 << 20;
const HANDSHAKE = new Set(["sec-websocket-accept", "sec-websocket-extensions", "upgrade", "content-length"]);
const HIGH_WATER = 1 << 20;
const GOING_AWAY = 1001;
const NO_CODE = 1005;
const ABNORMAL = 1006;
const INTERNAL_ERROR = 1011;

/** Joins Deno's WebSocket, which deals in messages, to a tunnel, which deals in bytes. */
export class Bridge {
  bytesRead = 0;
  bytesSent = 0;
  private readonly toUpstream: PushBody;
  private readonly poll: Deadline = new Deadline(this);
  /** Bytes since the upstream last had room; -1 while it has. */
  private waiting = -1;
  private upstreamClosed = false;

  constructor(
    readonly response: Response,
    private readonly socket: WebSocket,
    private readonly fromUpstream: Body,
    tunnel: (fromClient: Body) => void,
    onClosed: (orderly: boolean) => void,
  ) {
    this.toUpstream = new PushBody(null, {
      pause: () => this.waiting = 0,
      resume: () => this.waiting = -1,
      wanted(): void {},
      cancelled: () => this.close(INTERNAL_ERROR),
    });
    tunnel(this.toUpstream);
    socket.binaryType = "arraybuffer";
    socket.onopen = () => this.relayUpstream();
    socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) => {
      if (typeof data === "string") this.forward(TEXT, Buffer.from(data));
      else this.forward(BINARY, new Uint8Array(data));
    };
    socket.onclose = ({ code, reason }) => {
      this.clientClosed(code, reason);
      onClosed(code !== ABNORMAL);
    };
  }

  close(code: number = GOING_AWAY, reason = ""): void {
    if (this.socket.readyState > WebSocket.OPEN) return;
    if (code === NO_CODE) this.socket.close();
    else this.socket.close(code, reason);
  }

  /** No event says that a WebSocket has room again. */
  expired(): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    if (this.socket.bufferedAmount < HIGH_WATER) this.fromUpstream.resume();
    else this.poll.set(0);
  }

  private relayUpstream(): void {
    const reader = new MessageReader(MAX_BUFFERED, (opcode, payload) => this.relay(opcode, payload));
    this.fromUpstream.pipe({
      write: (chunk: Uint8Array): boolean => {
        this.bytesSent += chunk.length;
        try {
          reader.push(chunk);
        } catch {
          this.close(INTERNAL_ERROR);
        }
        if (this.socket.bufferedAmount < HIGH_WATER) return true;
        this.poll.set(0);
        return false;
      },
      end: () => this.close(INTERNAL_ERROR),
      fail: () => this.close(INTERNAL_ERROR),
    });
  }

  private relay(opcode: number, payload: Buffer): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    if (opcode === TEXT) this.socket.send(payload.toString());
    else if (opcode === BINARY) this.socket.send(payload as Uint8Array<ArrayBuffer>);
    else if (opcode === PING) this.forward(PONG, payload);
    else if (opcode === CLOSE) {
      this.upstreamClosed = true;
      this.forward(CLOSE, payload);
      this.close(payload.length < 2 ? NO_CODE : payload.readUInt16BE(0), payload.toString("utf8", 2));
    }
  }

  private forward(opcode: number, payload: Uint8Array): void {
    const frame = clientFrame(opcode, payload);
    this.bytesRead += frame.length;
    if (this.waiting >= 0 && (this.waiting += frame.length) > MAX_BUFFERED) this.close(INTERNAL_ERROR);
    else this.toUpstream.push(frame);
  }

  private clientClosed(code: number, reason: string): void {
    if (this.upstreamClosed || (code !== ABNORMAL && code !== 0)) {
      const payload = Buffer.from(`\0\0${reason}`);
      payload.writeUInt16BE(code);
      if (!this.upstreamClosed) this.forward(CLOSE, code === NO_CODE ? Buffer.alloc(0) : payload);
      this.toUpstream.end(null);
    } else {
      this.toUpstream.fail(new HttpError(400, "the client left without closing its WebSocket"));
    }
    this.fromUpstream.cancel();
  }
}

/** Null if the 101 is not to a WebSocket, the only upgrade that Deno.serve has. */
export function bridgeWebSocket(request: Request, reply: Reply, onClosed: (orderly: boolean) => void): Bridge | null {
  const { fields, body, tunnel } = reply;
  if (body === null || tunnel === null || fields.get("upgrade")?.toLowerCase() !== "websocket") return null;
  let upgrade: Deno.WebSocketUpgrade;
  try {
    upgrade = Deno.upgradeWebSocket(request, { idleTimeout: 120 });
  } catch {
    return null;
  }
  for (const [name, value] of fields) {
    const key = name.toLowerCase();
    // The subprotocol goes this way too, as Deno's own option misreads an offer of "a,b".
    if (!HANDSHAKE.has(key) && !isConnectionField(key)) upgrade.response.headers.append(name, safeValue(value));
  }
  return new Bridge(upgrade.response, upgrade.socket, body, tunnel, onClosed);
}
