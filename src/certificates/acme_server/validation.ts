// Checks that a client controls a name, by one of the three challenges.

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { connect, isIP } from "node:net";
import { Duplex } from "node:stream";
import { connect as connectTls, type ConnectionOptions } from "node:tls";
import { causeOf } from "../../upstream/dial.ts";
import { tcpEndpoint } from "../../upstream/endpoint.ts";
import { webRequest } from "../../upstream/web_client.ts";
import { joinAuthority, splitAuthority } from "../../uri/authority.ts";
import { addressesOf, textValues } from "../dns/queries.ts";
import { toReverseName } from "../names.ts";
import { ACME_PROTOCOL, type ChallengeType } from "../settings.ts";
import { provesChallenge } from "../x509.ts";
import { AcmeProblem } from "./problem.ts";
import type { AcmeServerSettings } from "./settings.ts";

const TIME_LIMIT = 15_000;
const MAX_REDIRECTS = 10;
const MAX_FLIGHT = 65_536;

export interface ChallengeAttempt {
  readonly type: ChallengeType;
  readonly name: string;
  readonly token: string;
  readonly keyAuthorization: string;
}

/** Throws an AcmeProblem. That never quotes what a host answered, since the client chose the host. */
export async function validateChallenge(attempt: ChallengeAttempt, settings: AcmeServerSettings): Promise<void> {
  const check = { "http-01": byHttp, "tls-alpn-01": byTls, "dns-01": byDns }[attempt.type];
  const proved = await check(attempt, settings, AbortSignal.timeout(TIME_LIMIT)).catch((error: unknown) => {
    const reason = /refused|timeout|timed out|no such host/.exec(causeOf(error))?.[0] ?? "no usable answer";
    throw new AcmeProblem(
      400,
      attempt.type === "dns-01" ? "dns" : "connection",
      `cannot check ${attempt.name}: ${reason}`,
    );
  });
  if (!proved) throw new AcmeProblem(403, "incorrectResponse", `${attempt.name} did not give the key authorization`);
}

async function addressOf(name: string, { resolvers }: AcmeServerSettings, signal: AbortSignal): Promise<string> {
  return isIP(name) !== 0 || resolvers.length === 0
    ? name
    : (await addressesOf(name, resolvers, signal).catch(() => []))[0] ?? name;
}

async function byHttp(
  { name, token, keyAuthorization }: ChallengeAttempt,
  settings: AcmeServerSettings,
  signal: AbortSignal,
): Promise<boolean> {
  let url = new URL(`http://${joinAuthority(name, 80)}/.well-known/acme-challenge/${token}`);
  for (let hops = 0; hops <= MAX_REDIRECTS && url.port === ""; hops++) {
    const host = await addressOf(splitAuthority(url.host).host, settings, signal);
    const endpoint = tcpEndpoint(host, url.protocol === "https:" ? settings.ports.tls : settings.ports.http);
    // The host that is asked has no certificate yet.
    const { status, fields, text } = await webRequest({ url: url.href, endpoint, insecure: true, signal });
    const location = status >= 300 && status < 400 ? fields.get("location") : undefined;
    if (location === undefined) return status === 200 && text.trimEnd() === keyAuthorization;
    url = new URL(location, url);
  }
  return false;
}

async function byTls(
  { name, keyAuthorization }: ChallengeAttempt,
  settings: AcmeServerSettings,
  signal: AbortSignal,
): Promise<boolean> {
  const options = {
    host: await addressOf(name, settings, signal),
    port: settings.ports.tls,
    servername: isIP(name) === 0 ? name : toReverseName(name),
    ALPNProtocols: [ACME_PROTOCOL],
    rejectUnauthorized: false,
  };
  const socket = connectTls(options).on("error", () => {});
  try {
    const shown = await once(socket, "secureConnect", { signal }).then(
      () => socket.alpnProtocol === ACME_PROTOCOL ? socket.getPeerCertificate().raw : null,
      () => certificateInTheClear(options, signal),
    );
    return shown !== null && provesChallenge(shown, name, keyAuthorization);
  } finally {
    socket.destroy();
  }
}

/**
 * The runtimes break off at some challenge certificates, such as lego's, whose keyUsage lacks digitalSignature. TLS 1.2
 * sends the certificate unencrypted, so it is read off the wire. The proof is in it, and not in the handshake's end.
 */
async function certificateInTheClear(
  options: ConnectionOptions & { port: number },
  signal: AbortSignal,
): Promise<Buffer | null> {
  const wire = connect(options.port, options.host).on("error", () => {});
  let records = Buffer.alloc(0);
  const tap = new Duplex({ read(): void {}, write: (chunk, _encoding, done) => wire.write(chunk, done) }).on(
    "error",
    () => {},
  );
  wire.on("data", (chunk: Buffer) => {
    if (records.length < MAX_FLIGHT) records = Buffer.concat([records, chunk]);
    tap.push(chunk);
  });
  const socket = connectTls({ ...options, socket: tap, maxVersion: "TLSv1.2" }).on("error", () => {});
  try {
    await Promise.race([once(socket, "secureConnect", { signal }).catch(() => {}), once(wire, "close", { signal })]);
  } finally {
    for (const stream of [socket, wire]) stream.destroy();
  }
  let messages = Buffer.alloc(0);
  for (let at = 0; records[at] === 22; at += 5 + records.readUInt16BE(at + 3)) {
    messages = Buffer.concat([messages, records.subarray(at + 5, at + 5 + records.readUInt16BE(at + 3))]);
  }
  // A ServerHello, and then the list of certificates (RFC 5246 7.4).
  const second = 4 + messages.readUIntBE(1, 3);
  if (!messages.subarray(0, second).includes(ACME_PROTOCOL) || messages[second] !== 11) return null;
  return messages.subarray(second + 10, second + 10 + messages.readUIntBE(second + 7, 3));
}

async function byDns(
  { name, keyAuthorization }: ChallengeAttempt,
  { resolvers }: AcmeServerSettings,
  signal: AbortSignal,
): Promise<boolean> {
  const values = await textValues(`_acme-challenge.${name.replace(/^\*\./, "")}`, resolvers, signal);
  return values.includes(createHash("sha256").update(keyAuthorization).digest("base64url"));
}
