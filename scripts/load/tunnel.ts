import { formatRequest, rawConnect, type RawConnection } from "../../test/support/mod.ts";

const UPGRADE = ["Connection: Upgrade", "Upgrade: echo"];

/** An upstream's side of a tunnel that sends every byte back. */
export async function echo(connection: RawConnection): Promise<void> {
  await connection.write(`HTTP/1.1 101 Switching Protocols\r\n${UPGRADE.join("\r\n")}\r\n\r\n`);
  for (let bytes; (bytes = await connection.readSome()) !== "";) await connection.write(bytes);
}

export async function openTunnel(port: number, target: string): Promise<RawConnection> {
  const connection = await rawConnect(port);
  await connection.write(formatRequest(`GET ${target}`, { headers: UPGRADE }));
  const { status } = await connection.readResponse();
  if (status === 101) return connection;
  connection.close();
  throw new Error(`A tunnel was answered with ${status}`);
}

export async function echoes(tunnel: RawConnection, text: string): Promise<boolean> {
  return await tunnel.write(text) && await tunnel.read(text.length) === text;
}
