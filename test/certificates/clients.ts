import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:tls";
import { type Fairway, LOOPBACK, RawConnection, runCommand, tool, waitUntil } from "../support/mod.ts";

/** The global block of a server with automatic HTTPS: {$PORT} stands for 443, and {$PORT2} for 80. */
export function httpsGlobals(more = ""): string {
  return `{\nadmin off\ndefault_bind 127.0.0.1\nhttps_port {$PORT}\nhttp_port {$PORT2}\n${more}\n}\n`;
}

/** A TLS connection that verifies nothing. */
export async function tlsConnect(port: number, servername: string): Promise<RawConnection & { leaf: X509Certificate }> {
  const socket = connect({ port, host: LOOPBACK, servername, rejectUnauthorized: false });
  await once(socket, "secureConnect");
  const leaf = new X509Certificate(socket.getPeerCertificate().raw);
  return Object.assign(new RawConnection(socket), { leaf });
}

/** Null if the handshake fails. */
export async function leafOf(port: number, name: string): Promise<X509Certificate | null> {
  using connection = await tlsConnect(port, name).catch(() => null);
  return connection?.leaf ?? null;
}

/** Waits until the server shows a certificate for the name, and another one than `former`. */
export function nextLeaf(server: Fairway, name: string, former?: X509Certificate): Promise<X509Certificate> {
  return waitUntil(() => `a new certificate for ${name}; the server printed:\n${server.output}`, async () => {
    const leaf = await leafOf(server.port, name);
    return leaf?.fingerprint256 !== former?.fingerprint256 && leaf;
  });
}

/** The body that curl gets while it trusts `rootFile` alone; or else its error. */
export async function curl(port: number, host: string, rootFile: string, ...more: string[]): Promise<string> {
  const { stdout, stderr } = await runCommand([
    tool("curl"),
    ...["-qsS", "--noproxy", "*", "--cacert", rootFile, "--connect-to", `::${LOOPBACK}:${port}`],
    ...more,
    `https://${host}/`,
  ]);
  return stdout + stderr;
}

export interface Shaken {
  /** Null if no response came. */
  readonly status: number | null;
  readonly body: string;
  readonly commonName: string | undefined;
  readonly resumed: boolean;
  readonly output: string;
}

/** One request by `openssl s_client`, with these flags, run in the server's folder. An empty name sends no SNI. */
export async function shake(server: Fairway, name: string, flags = "", host = name || LOOPBACK): Promise<Shaken> {
  const { stdout, stderr } = await runCommand([
    tool("openssl"),
    ...["s_client", "-ign_eof", "-connect", `${LOOPBACK}:${server.port}`],
    // Reading the system's roots takes OpenSSL longer than all the rest.
    ...["-no-CAfile", "-no-CApath", "-no-CAstore"],
    ...name === "" ? ["-noservername"] : ["-servername", name],
    ...flags.split(" ").filter(Boolean),
  ], { cwd: server.folder.path, stdin: `GET / HTTP/1.1\r\nHost: ${host}\r\nConnection: close\r\n\r\n` });
  const status = /HTTP\/1\.1 (\d+)/.exec(stdout)?.[1];
  return {
    status: status === undefined ? null : Number(status),
    body: /<<(.*)>>/.exec(stdout)?.[1] ?? "",
    commonName: /^subject=CN ?= ?(.*)$/m.exec(stdout)?.[1],
    resumed: /^Reused/m.test(stdout),
    output: stdout + stderr,
  };
}
