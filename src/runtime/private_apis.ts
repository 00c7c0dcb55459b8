// Every use of a runtime's private or undocumented members. Each has a test that fails when an upgrade breaks it.

import type { Server, Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { TLSSocket } from "node:tls";

let inner: symbol | undefined;

/**
 * `Headers` sorts the lines, folds their names and joins repeats. Deno keeps them as they came behind a symbol, which
 * it does not promise: without that, `Headers` has to do.
 */
export function rawHeaderLines(request: Request): Iterable<readonly [name: string, value: string]> {
  inner ??= Object.getOwnPropertySymbols(request).find((symbol) => symbol.description === "request");
  const lines: unknown = inner && Reflect.get(request, inner)?.headerList;
  return Array.isArray(lines) ? lines : request.headers;
}

/** The descriptor of a node:net or node:tls socket, or of a listener; -1 where the runtime does not tell. */
export function descriptorOfStream(stream: Duplex | Server): number {
  const fd: unknown = Reflect.get(stream, "_handle")?.fd;
  return typeof fd === "number" ? fd : -1;
}

/** Under Bun: takes the runtime's own socket out of a node:net socket, which must not be used afterwards. */
export function detachNativeSocket<Native>(stream: Socket): Native {
  const native: Native = Reflect.get(stream, "_handle");
  Reflect.set(stream, "_handle", null);
  return native;
}

/** Under Deno: has a node:net listener accept again. It stops, in silence, when descriptors run out. */
export function resumeAccepting(server: Server, backlog: number): void {
  Reflect.get(server, "_handle")?.listen?.(backlog);
}

/** Under Deno: why a client's certificate did not verify, or null. Only a tls.Server's sockets get `authorized`. */
export function rustlsVerifyError(stream: TLSSocket): string | null {
  const error: unknown = Reflect.get(stream, "ssl").verifyError();
  return !error ? null : error instanceof Error ? error.message : String(error);
}
