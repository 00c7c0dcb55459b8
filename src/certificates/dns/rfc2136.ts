// The DNS provider for dynamic updates (RFC 2136), signed with TSIG (RFC 8945).

import { Buffer } from "node:buffer";
import { createHmac, randomInt } from "node:crypto";
import type { DnsProviderSettings } from "../settings.ts";
import type { DnsProvider, TxtRecord } from "./provider.ts";
import { findZone, sendByTcp } from "./queries.ts";

const UPDATE = 5 << 11;
const TYPES = { SOA: 6, TXT: 16, TSIG: 250 };
const CLASSES = { IN: 1, NONE: 254, ANY: 255 };
/** How far the two clocks may differ, in seconds. */
const FUDGE = 300;
const REASONS: Readonly<Record<number, string>> = {
  2: "SERVFAIL",
  5: "REFUSED: the key may not change this zone",
  9: "NOTAUTH: the key, its name or its algorithm is wrong, the clocks differ, or the zone is not this server's",
  10: "NOTZONE",
};

function shorts(...values: number[]): Buffer {
  return Buffer.from(values.flatMap((value) => [value >> 8 & 255, value & 255]));
}

function counted(text: string): Buffer {
  return Buffer.concat([Buffer.of(text.length), Buffer.from(text, "latin1")]);
}

function wireName(name: string): Buffer {
  return Buffer.concat([...name.toLowerCase().split(".").filter(Boolean), ""].map(counted));
}

function resourceRecord(name: string, type: number, recordClass: number, ttl: number, data: Buffer): Buffer {
  return Buffer.concat([wireName(name), shorts(type, recordClass, ttl >>> 16, ttl, data.length), data]);
}

export function rfc2136(
  { secrets, keyName, algorithm, server }: DnsProviderSettings & { name: "rfc2136" },
): DnsProvider {
  const hash = /^hmac-(md5|sha(?:1|224|256|384|512))\b/i.exec(algorithm)?.[1]?.toLowerCase();
  if (hash === undefined) throw new Error(`"${algorithm}" is no TSIG algorithm, such as hmac-sha256`);
  const algorithmName = wireName(hash === "md5" ? "hmac-md5.sig-alg.reg.int" : `hmac-${hash}`);

  /** A record of the class NONE deletes that one value. */
  async function update(
    { name, value }: TxtRecord,
    recordClass: number,
    ttl: number,
    signal: AbortSignal,
  ): Promise<void> {
    const id = randomInt(65536);
    const zone = await findZone(name, [server], signal);
    const change = resourceRecord(name, TYPES.TXT, recordClass, ttl, counted(value));
    const body = Buffer.concat([wireName(zone.name), shorts(TYPES.SOA, CLASSES.IN), change]);
    const now = Math.floor(Date.now() / 1000);
    const stamp = Buffer.concat([algorithmName, shorts(Math.floor(now / 2 ** 32), now >>> 16, now, FUDGE)]);
    const signed = [
      shorts(id, UPDATE, 1, 0, 1, 0),
      body,
      wireName(keyName),
      shorts(CLASSES.ANY, 0, 0),
      stamp,
      shorts(0, 0),
    ];
    const mac = createHmac(hash!, Buffer.from(secrets.key, "base64")).update(Buffer.concat(signed)).digest();
    const signature = resourceRecord(
      keyName,
      TYPES.TSIG,
      CLASSES.ANY,
      0,
      Buffer.concat([stamp, shorts(mac.length), mac, shorts(id, 0, 0)]),
    );
    const answer = await sendByTcp(server, Buffer.concat([shorts(id, UPDATE, 1, 0, 1, 1), body, signature]), signal);
    const code = answer[3]! & 15;
    if (code !== 0) throw new Error(`${server} answered ${REASONS[code] ?? `with the code ${code}`}`);
  }

  return {
    add: (record, signal) => update(record, CLASSES.IN, record.ttl || 60, signal),
    remove: (record, signal) => update(record, CLASSES.NONE, 0, signal),
  };
}
