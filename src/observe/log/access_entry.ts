// The fields of an access entry, under Caddy's names.

import type { Connection } from "../../http/connection.ts";
import type { FieldLine } from "../../http/field_line.ts";
import { canonicalFieldName } from "../../http/field_rules.ts";
import type { Fields } from "../../http/fields.ts";
import { BoundedMap } from "../../runtime/bounded_map.ts";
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
  /** What the cache did, if the request met one. */
  readonly cache?: string;
  /** From `log_append`. */
  readonly appended: Details | null;
  readonly showCredentials: boolean;
}

const CREDENTIALS = new Set(["authorization", "proxy-authorization", "cookie", "set-cookie"]);

/** The `request` of an access entry, and of an error's. */
export function requestDetails(
  access: Pick<
    Access,
    "connection" | "clientAddress" | "protocol" | "method" | "host" | "uri" | "requestFields" | "showCredentials"
  >,
): Details {
  const { connection } = access;
  return {
    remote_ip: connection.remoteAddress,
    remote_port: String(connection.remotePort),
    client_ip: access.clientAddress,
    proto: access.protocol,
    method: access.method,
    host: access.host,
    uri: access.uri,
    headers: groupFields(access.requestFields, access.showCredentials),
    tls: connection.tls === null ? undefined : tlsDetails(connection.tls),
  };
}

export function accessDetails(access: Access): Details {
  return {
    request: requestDetails(access),
    bytes_read: access.bytesRead,
    user_id: access.user,
    duration: new Duration(access.milliseconds),
    size: access.size,
    status: access.status,
    resp_headers: groupFields(access.replyFields, access.showCredentials),
    upstream: access.upstream ?? undefined,
    upstream_uri: access.upstreamUri ?? undefined,
    cache: access.cache,
    ...access.appended,
  };
}

function groupFields(fields: Fields, showCredentials: boolean): Details {
  const groups: Record<string, string[]> = Object.create(null);
  for (let index = 0; index < fields.size; index++) {
    const key = fields.keyAt(index);
    if (!showCredentials && CREDENTIALS.has(key)) groups[canonicalFieldName(key)] = ["REDACTED"];
    else (groups[canonicalFieldName(key)] ??= []).push(fields.valueAt(index));
  }
  return groups;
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
    `,"headers":{${fieldMembers(access.requestFields, showCredentials, knownRequestNames)}` +
    (connection.tls === null ? "" : `},"tls":{${encodeMembers(tlsDetails(connection.tls), inSeconds)}`) +
    `}},"bytes_read":${access.bytesRead},"user_id":"${escapeText(access.user)}"` +
    `,"duration":${spellSeconds(access.milliseconds)},"size":${access.size},"status":${access.status}` +
    `,"resp_headers":{${fieldMembers(access.replyFields, showCredentials, knownReplyNames)}}` +
    (access.upstream === null ? "" : `,"upstream":"${escapeText(access.upstream)}"`) +
    (access.upstreamUri === null ? "" : `,"upstream_uri":"${escapeText(access.upstreamUri)}"`) +
    (access.cache === undefined ? "" : `,"cache":"${access.cache}"`);
}

interface KnownName {
  /** What stands before the value. */
  readonly opening: string;
  readonly secret: boolean;
  readonly redacted: string;
  /** The last call that met this name, which shows a repeat without a search. */
  round: number;
  /** A value of this name, and its member. Most are the same in every request, and are then spelled only once. */
  value: string;
  member: string;
  misses: number;
}

const MAX_KNOWN_NAMES = 512;
const MAX_KNOWN_LENGTH = 64;
const MAX_KNOWN_MEMBER = 256;
/** Keeping a value costs more than spelling it, which a name whose value is never the same must not pay each time. */
const MISSES_TO_RELEARN = 32;
const knownRequestNames = new BoundedMap<string, KnownName>(MAX_KNOWN_NAMES);
const knownReplyNames = new BoundedMap<string, KnownName>(MAX_KNOWN_NAMES);
let round = 0;

function fieldMembers(fields: Fields, showCredentials: boolean, known: BoundedMap<string, KnownName>): string {
  round++;
  let text = "";
  for (let index = 0; index < fields.size; index++) {
    const line = fields.lineAt(index);
    const name = known.get(line.key) ?? learn(line.key, known);
    if (name === null || name.round === round) return encodeMembers(groupFields(fields, showCredentials), inSeconds);
    name.round = round;
    const member = name.secret && !showCredentials ? name.redacted : memberOf(line, name);
    text = index === 0 ? member.slice(1) : text + member;
  }
  return text;
}

/** With a comma before it. */
function memberOf(line: FieldLine, name: KnownName): string {
  if (line.hasValue(name.value)) return name.member;
  const { value } = line;
  const member = name.opening + escapeText(value) + '"]';
  if (name.misses++ % MISSES_TO_RELEARN === 0 && !name.secret && member.length <= MAX_KNOWN_MEMBER) {
    name.value = copyOf(value);
    name.member = copyOf(member);
  }
  return member;
}

/** A slice would keep the whole head that it was cut from alive. */
function copyOf(text: string): string {
  return JSON.parse(JSON.stringify(text));
}

function learn(key: string, known: BoundedMap<string, KnownName>): KnownName | null {
  if (key.length > MAX_KNOWN_LENGTH) return null;
  const opening = copyOf(`,"${escapeText(canonicalFieldName(key))}":["`);
  const name = {
    opening,
    secret: CREDENTIALS.has(key),
    redacted: opening + 'REDACTED"]',
    round: 0,
    value: "",
    member: opening + '"]',
    misses: 0,
  };
  known.set(copyOf(key), name);
  return name;
}
