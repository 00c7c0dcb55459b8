// Takes a connection through the TLS handshake, with the certificate for its name.

import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import type { Certificate } from "../../certificates/certificate.ts";
import { IS_RUSTLS } from "../../certificates/runtime_limits.ts";
import { ACME_PROTOCOL, DEFAULT_HANDSHAKE } from "../../certificates/settings.ts";
import type { TlsInfo } from "../../http/connection.ts";
import { messageOf } from "../../http/error.ts";
import type { MaybePromise } from "../../http/reply.ts";
import type { Log } from "../../runtime/log.ts";
import type { Handshake, SecuredStream } from "../front/listener_config.ts";
import { challengeFlight } from "./alpn_challenge_handshake.ts";
import { type ClientHello, type HelloResult, parseClientHello } from "./client_hello.ts";
import { Policy } from "./policy.ts";

const DECODE_ERROR = alert(50);
const UNRECOGNIZED_NAME = alert(112);
/** Then they are joined: a ClientHello that comes byte by byte would hold a buffer for each. */
const MAX_CHUNKS = 64;

export interface Choice {
  readonly certificate: Certificate;
  readonly policy: Policy;
}

/** What a listener has for a name in SNI, which is empty if the client gave none. */
export interface CertificateSelector {
  choose(hello: ClientHello, socket: Socket): MaybePromise<Choice | null>;
  challenge(serverName: string): Promise<Certificate | null>;
}

const admittedUnder = new WeakMap<TlsInfo, string>();

/** The digest of the `client_auth` rules that a connection passed, if it passed any. */
export function clientRulesOf(info: TlsInfo): string | undefined {
  return admittedUnder.get(info);
}

/**
 * Reads the ClientHello itself, and only then starts TLS. An SNI callback would come too late: the runtimes take a
 * certificate from it, but settle versions, suites and the request for a client's certificate before.
 */
export function createHandshake(selector: CertificateSelector, log: Log): Handshake {
  const challengePolicy = new Policy(DEFAULT_HANDSHAKE, [ACME_PROTOCOL]);

  async function secure(socket: Socket, hello: ClientHello, bytes: Buffer): Promise<SecuredStream | null> {
    if (hello.protocols.length === 1 && hello.protocols[0] === ACME_PROTOCOL) {
      const certificate = await selector.challenge(hello.serverName);
      if (certificate === null) return refuse(socket, UNRECOGNIZED_NAME, "no challenge is under way for this name");
      if (IS_RUSTLS) socket.write(challengeFlight(hello.message, certificate));
      const stream = IS_RUSTLS
        ? socket
        : (await accept(socket, bytes, hello, { certificate, policy: challengePolicy })).stream;
      // The CA hangs up once it has seen the certificate.
      if (!stream.destroyed) {
        await new Promise((resolve) => stream.once("close", resolve).once("end", resolve).resume());
      }
      return null;
    }
    const choice = await selector.choose(hello, socket);
    if (choice === null) return refuse(socket, UNRECOGNIZED_NAME, "there is no certificate for this name");
    return await accept(socket, bytes, hello, choice);
  }

  return async (socket) => {
    const remote = socket.remoteAddress;
    let serverName = "";
    try {
      const { result, bytes } = await readHello(socket);
      if (result.kind !== "hello") return await refuse(socket, DECODE_ERROR, "the ClientHello is malformed");
      serverName = result.hello.serverName;
      return await secure(socket, result.hello, bytes);
    } catch (error) {
      log("debug", "tls.handshake", "a handshake failed", { remote, server_name: serverName, error: messageOf(error) });
      return null;
    }
  };
}

function readHello(socket: Socket): Promise<{ result: HelloResult; bytes: Buffer }> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] = [];
    let size = 0;
    let needed = 1;
    const onEnd = (): void => reject(new Error("the connection ended before a ClientHello"));
    function onData(chunk: Buffer): void {
      if (chunks.push(chunk) > MAX_CHUNKS) chunks = [Buffer.concat(chunks)];
      if ((size += chunk.length) < needed) return;
      const bytes = Buffer.concat(chunks);
      const result = parseClientHello(bytes);
      if (result.kind === "partial") needed = result.needed;
      else {
        socket.pause().off("data", onData).off("end", onEnd).off("close", onEnd);
        resolve({ result, bytes });
      }
    }
    socket.on("data", onData).on("end", onEnd).on("close", onEnd).resume();
  });
}

function accept(
  socket: Socket,
  bytes: Buffer,
  hello: ClientHello,
  { certificate, policy }: Choice,
): Promise<SecuredStream> {
  return new Promise((resolve, reject) => {
    const onEnd = (): void => reject(new Error("the connection ended during the handshake"));
    if (socket.destroyed || socket.readableEnded) return onEnd();
    socket.unshift(bytes);
    const stream = new TLSSocket(socket, policy.optionsFor(certificate));
    function fail(error: unknown): void {
      reject(error);
      stream.destroy();
    }
    function admit(): void {
      const raw = policy.clients === null ? undefined : stream.getPeerCertificate()?.raw;
      // Deno gives a plain Uint8Array.
      const shown = raw === undefined ? null : Buffer.from(raw);
      const objection = policy.clients?.objection(stream, shown) ?? null;
      if (objection !== null) throw new Error(objection);
      const info = connectionInfoOf(stream, hello, shown);
      if (policy.clients !== null) admittedUnder.set(info, policy.clients.digest);
      stream.off("close", onEnd).off("end", onEnd);
      socket.off("close", onEnd);
      resolve({ stream, info });
    }
    socket.on("close", onEnd);
    stream.on("error", fail).on("close", onEnd).on("end", onEnd);
    stream.once("secure", () => {
      try {
        admit();
      } catch (error) {
        fail(error);
      }
    });
  });
}

function connectionInfoOf(stream: TLSSocket, hello: ClientHello, clientCertificate: Buffer | null): TlsInfo {
  return {
    version: stream.getProtocol() === "TLSv1.3" ? "tls1.3" : "tls1.2",
    cipherSuite: stream.getCipher().standardName,
    serverName: hello.serverName,
    protocol: stream.alpnProtocol || "",
    resumed: stream.isSessionReused(),
    clientCertificate,
  };
}

/** Rejects once the last words are out. */
function refuse(socket: Socket, lastWords: Buffer, reason: string): Promise<never> {
  return new Promise((_, reject) => {
    const done = (): void => reject(new Error(reason));
    if (socket.destroyed) done();
    else socket.once("close", done).end(lastWords, done);
  });
}

/** A fatal alert in the clear (RFC 8446 6). */
function alert(description: number): Buffer {
  return Buffer.from([21, 3, 3, 0, 2, 2, description]);
}
