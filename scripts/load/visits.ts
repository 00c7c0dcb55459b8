// What the mixed load is made of. Each visit throws if it sees what it must not, such as another's bytes.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gunzipSync } from "node:zlib";
import {
  type Answer,
  formatRequest,
  formatResponse,
  rawConnect,
  type RawConnection,
  request,
} from "../../test/support/mod.ts";
import { echo, echoes, openTunnel } from "./tunnel.ts";

export interface Visitor {
  readonly port: number;
  /** No other visit has it, and every byte of the upstream's answer repeats it. */
  readonly id: string;
  /** A seeded whole number below `limit`. */
  below(limit: number): number;
}

export const FILE = "0123456789".repeat(200_000);

function content(id: string, size: number): string {
  return `${id} `.repeat(Math.ceil(size / (id.length + 1))).slice(0, size);
}

/** Answers /MANNER/ID/SIZE. */
export const misbehave: Answer = async (incoming, connection) => {
  const [, manner, id, size] = incoming.target.split("/");
  if (manner === "tunnel") return await echo(connection);
  const response = formatResponse(content(id!, Number(size)), ["Content-Type: text/html"]);
  if (manner === "whole") return response;
  if (manner === "stall") return void await connection.readToEnd();
  if (manner === "garbage") await connection.write("not HTTP\r\n\r\n");
  if (manner === "half") await connection.write(response.slice(0, -Math.ceil(Number(size) / 2)));
  if (manner === "reset") connection.reset();
  else connection.close();
};

function hangUp(connection: RawConnection, { below }: Visitor): void {
  if (below(2) === 0) connection.reset();
  else connection.close();
}

async function send(selectionInput: Visitor, bytes: string): Promise<RawConnection> {
  const connection = await rawConnect(selectionInput.port);
  await connection.write(bytes);
  return connection;
}

export const VISITS: Record<string, (selectionInput: Visitor) => Promise<void>> = {
  async "requests on one connection"({ port, id, below }): Promise<void> {
    using connection = await rawConnect(port);
    for (let left = 1 + below(10); left > 0; left--) {
      const size = below(20_000);
      await connection.write(formatRequest(`GET /app/whole/${id}-${left}/${size}`));
      assert.equal((await connection.readResponse()).body, content(`${id}-${left}`, size));
    }
  },
  async "an upload"({ port, id, below }): Promise<void> {
    const options = { body: FILE.slice(0, below(500_000)), chunked: below(2) === 0 };
    assert.equal((await request(port, `POST /app/whole/${id}/50`, options)).body, content(id, 50));
  },
  async "an upload over the limit"({ port, id, below }): Promise<void> {
    const options = { body: FILE.slice(0, 1_000_001), chunked: below(2) === 0 };
    assert.equal((await request(port, `POST /app/whole/${id}/50`, options)).status, 413);
  },
  async "a compressed page"({ port, id }): Promise<void> {
    const { body } = await request(port, `GET /app/whole/${id}/100000`, { headers: ["Accept-Encoding: gzip"] });
    assert.equal(gunzipSync(Buffer.from(body, "latin1")).toString(), content(id, 100_000));
  },
  async "a part of a file"({ port, below }): Promise<void> {
    const from = below(FILE.length - 5000);
    const { body } = await request(port, "GET /file.txt", { headers: [`Range: bytes=${from}-${from + 4999}`] });
    assert.equal(body, FILE.slice(from, from + 5000));
  },
  async "a client that leaves a download"(selectionInput): Promise<void> {
    const target = selectionInput.below(2) === 0 ? "/file.txt" : `/app/whole/${selectionInput.id}/2000000`;
    const headers = selectionInput.below(2) === 0 ? ["Accept-Encoding: gzip"] : [];
    using connection = await send(selectionInput, formatRequest(`GET ${target}`, { headers }));
    await connection.read(selectionInput.below(1000));
    hangUp(connection, selectionInput);
  },
  async "a client that leaves its request"(selectionInput): Promise<void> {
    const whole = formatRequest(`POST /app/stall/${selectionInput.id}/0`, {
      body: FILE.slice(0, selectionInput.below(3) * 50_000),
    });
    hangUp(
      await send(
        selectionInput,
        selectionInput.below(2) === 0 ? whole : whole.slice(0, 1 + selectionInput.below(whole.length)),
      ),
      selectionInput,
    );
  },
  async "a client that leaves a tunnel"(selectionInput): Promise<void> {
    using tunnel = await openTunnel(selectionInput.port, `/app/tunnel/${selectionInput.id}/0`);
    assert.ok(await echoes(tunnel, selectionInput.id));
    await tunnel.write(selectionInput.id);
    hangUp(tunnel, selectionInput);
  },
  async "an upstream that gives no answer"({ port, id, below }): Promise<void> {
    const manner = ["reset", "close", "garbage", "stall"][below(4)];
    const { status } = await request(port, `GET /${manner === "stall" ? "hasty" : "app"}/${manner}/${id}/0`);
    assert.equal(status, manner === "stall" ? 504 : 502);
  },
  async "an upstream that breaks off"(selectionInput): Promise<void> {
    const size = 2 + selectionInput.below(300_000);
    using connection = await send(selectionInput, formatRequest(`GET /app/half/${selectionInput.id}/${size}`));
    const response = await connection.tryReadResponse();
    if (response === null || response.status === 502) return;
    assert.ok(!response.complete && content(selectionInput.id, size).startsWith(response.body));
  },
};
