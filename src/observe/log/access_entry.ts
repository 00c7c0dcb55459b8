// The fields of an access entry, under Caddy's names.

import { Buffer } from "node:buffer";
import type { Connection } from "../../http/connection.ts";
import type { Fields } from "../../http/fields.ts";
import { spellSeconds } from "./encoder.ts";
import { type Details, Duration, encodeMembers, escapeText } from "./json.ts";
import { tlsDetails } from "./tls_details.ts";

/** One finished exchange. Its text is byte strings. */
export interface Access {
  readonly connection: Connection;
  readonly clientAddress: string;
  readonly protocol: string;
  readonly method: string;
  readonly host: string;
  readonly uri: string;
  readonly requestFields: Fields;
  readonly bytesRead: number;
  readonly user: string;
  readonly milliseconds: number;
  readonly size: number;
  readonly status: number;
  readonly replyFields: Fields;
  readonly upstream: string | null;
  readonly upstreamUri: string | null;
  /** From `log_append`. */
  readonly appended: Details | null;
  readonly showCredentials: boolean;
}

const CREDENTIALS = new Set(["authorization", "proxy-authorization", "cookie", "set-cookie"]);

export function accessDetails(access: Access): Details {
  const { connection } = access;
  return {
    request: {
      remote_ip: connection.remoteAddress,
      remote_port: String(connection.remotePort),
      client_ip: access.clientAddress,
      proto: access.protocol,
      method: access.method,
      host: access.host,
      uri: access.uri,
      headers: groupFields(access.requestFields, access.showCredentials),
      tls: connection.tls === null ? undefined : tlsDetails(connection.tls),
    },
    bytes_read: access.bytesRead,
    user_id: access.user,
    duration: new Duration(access.milliseconds),
    size: access.size,
    status: access.status,
    resp_headers: groupFields(access.replyFields, access.showCredentials),
    upstream: access.upstream ?? undefined,
    upstream_uri: access.upstreamUri ?? undefined,
    ...access.appended,
  };
}

function groupFields(fields: Fields, showCredentials: boolean): Details {
  const groups: Record<string, string[]> = Object.create(null);
  for (let index = 0; index < fields.size; index++) {
    const key = fields.keyAt(index);
    if (!showCredentials && CREDENTIALS.has(key)) groups[canonical(key)] = ["REDACTED"];
    else (groups[canonical(key)] ??= []).push(fields.valueAt(index));
  }
  return groups;
}

/** Go's spelling of a field name, which is what queries over Caddy's logs expect. */
function canonical(key: string): string {
  return key.replace(/(?:^|-)[a-z]/g, (start) => start.toUpperCase());
}

function inSeconds(duration: Duration): string {
  return spellSeconds(duration.milliseconds);
}

/** The JSON of `accessDetails`, spelled without building its objects, which takes several times as long. */
export function accessMembers(access: Access): string {
  if (access.appended !== null) return encodeMembers(accessDetails(access), inSeconds);
  const { connection, showCredentials } = access;
  return `"request":{"remote_ip":"${escapeText(connection.remoteAddress)}","remote_port":"${connection.remotePort}"` +
    `,"client_ip":"${escapeText(access.clientAddress)}","proto":"${access.protocol}"` +
    `,"method":"${escapeText(access.method)}","host":"${escapeText(access.host)}","uri":"${escapeText(access.uri)}"` +
    `,"headers":{${fieldMembers(access.requestFields, showCredentials)}` +
    (connection.tls === null ? "" : `},"tls":{${encodeMembers(tlsDetails(connection.tls), inSeconds)}`) +
    `}},"bytes_read":${access.bytesRead},"user_id":"${escapeText(access.user)}"` +
    `,"duration":${spellSeconds(access.milliseconds)},"size":${access.size},"status":${access.status}` +
    `,"resp_headers":{${fieldMembers(access.replyFields, showCredentials)}}` +
    (access.upstream === null ? "" : `,"upstream":"${escapeText(access.upstream)}"`) +
    (access.upstreamUri === null ? "" : `,"upstream_uri":"${escapeText(access.upstreamUri)}"`);
}

interface KnownName {
  /** What stands before the value: on an object's first member, and on a later one. */
  readonly first: string;
  readonly later: string;
  readonly secret: boolean;
  /** The last call that met this name, which shows a repeat without a search. */
  round: number;
}

const MAX_KNOWN_NAMES = 512;
const MAX_KNOWN_LENGTH = 64;
const knownNames = new Map<string, KnownName>();
let round = 0;

function fieldMembers(fields: Fields, showCredentials: boolean): string {
  if (knownNames.size > MAX_KNOWN_NAMES) knownNames.clear();
  round++;
  let text = "";
  for (let index = 0; index < fields.size; index++) {
    const key = fields.keyAt(index);
    const name = knownNames.get(key) ?? learn(key);
    if (name === null || name.round === round) return encodeMembers(groupFields(fields, showCredentials), inSeconds);
    name.round = round;
    text += index === 0 ? name.first : name.later;
    text += name.secret && !showCredentials ? "REDACTED" : escapeText(fields.valueAt(index));
  }
  return text === "" ? text : text + '"]';
}

function learn(slice: string): KnownName | null {
  if (slice.length > MAX_KNOWN_LENGTH) return null;
  // A copy, since a slice would keep the whole head that it was cut from alive.
  const key = Buffer.from(slice, "latin1").toString("latin1");
  const first = `"${escapeText(canonical(key))}":["`;
  const name = { first, later: '"],' + first, secret: CREDENTIALS.has(key), round: 0 };
  knownNames.set(key, name);
  return name;
}
