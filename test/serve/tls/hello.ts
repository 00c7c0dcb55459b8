import { Buffer } from "node:buffer";

function vector(width: number, ...parts: Uint8Array[]): Buffer {
  const content = Buffer.concat(parts);
  const length = Buffer.alloc(width);
  length.writeUIntBE(content.length, 0, width);
  return Buffer.concat([length, content]);
}

const hex = (text: string) => Buffer.from(text, "hex");

/** A TLS 1.3 ClientHello that a server accepts, in records of at most `recordSize` bytes. */
export function clientHello(name: string, protocols: readonly string[] = [], recordSize = 16384): Buffer {
  const extension = (type: string, ...data: Uint8Array[]) => Buffer.concat([hex(type), vector(2, ...data)]);
  const extensions = [
    name === "" ? hex("") : extension("0000", vector(2, hex("00"), vector(2, Buffer.from(name)))),
    protocols.length === 0
      ? hex("")
      : extension("0010", vector(2, ...protocols.map((protocol) => vector(1, Buffer.from(protocol))))),
    extension("002b", hex("020304")),
    extension("000d", hex("00020403")),
    extension("000a", hex("0002001d")),
    extension("0033", vector(2, hex("001d"), vector(2, Buffer.alloc(32, 9)))),
  ];
  const body = vector(
    3,
    hex("0303"),
    Buffer.alloc(32),
    vector(1),
    vector(2, hex("1301")),
    hex("0100"),
    vector(2, ...extensions),
  );
  const message = Buffer.concat([hex("01"), body]);
  const records = [];
  for (let at = 0; at < message.length; at += recordSize) {
    records.push(hex("160301"), vector(2, message.subarray(at, at + recordSize)));
  }
  return Buffer.concat(records);
}
