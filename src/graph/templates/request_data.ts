// What a template knows of its request and its response, under Go's and Caddy's names.

import { canonicalFieldName, fieldValue, isToken } from "../../http/field_rules.ts";
import type { Fields } from "../../http/fields.ts";
import { integerOf } from "../../templates/functions/numbers.ts";
import {
  type Callable,
  callable,
  type List,
  lookUpKey,
  type Member,
  Struct,
  TypedMap,
} from "../../templates/values.ts";
import { joinAuthority, splitAuthority } from "../../uri/authority.ts";
import { escapePathValue, escapeQueryValue } from "../../uri/escape.ts";
import { queryPairs, queryValues } from "../../uri/query.ts";
import { formatTarget, type Target } from "../../uri/target.ts";
import { decodePath } from "../../uri/view.ts";
import type { Exchange } from "../exchange.ts";

function multiMap(
  type: string,
  entries: Iterable<readonly [string, string]>,
  spell: (key: string) => string,
  more: Record<string, Member> = {},
): Struct {
  const groups = Map.groupBy(entries, ([key]) => spell(key));
  const map = new TypedMap([...groups].map(([key, pairs]) => [key, pairs.map(([, value]) => value)]), []);
  const valuesOf = (key: string): List => lookUpKey(map, spell(key)) as List;
  return new Struct(type, {
    Get: callable("s", (key: string) => valuesOf(key)[0] ?? ""),
    Values: callable("s", valuesOf),
    Has: callable("s", (key: string) => map.has(spell(key))),
    ...more,
  }, map);
}

function queryOf(query: string | null): Struct {
  const pairs = queryPairs(query).map(({ key, value }) => [key, value] as const);
  const encoded = (): string =>
    pairs.toSorted(([one], [other]) => one < other ? -1 : Number(one > other)).map((pair) =>
      pair.map(escapeQueryValue).join("=")
    ).join("&");
  return multiMap("url.Values", pairs, String, { Encode: callable("", encoded) });
}

function urlOf(target: Target): Struct {
  const whole = callable("", () => formatTarget(target));
  return new Struct("*url.URL", {
    Path: decodePath(target.path),
    RawPath: escapePathValue(decodePath(target.path)) === target.path ? "" : target.path,
    RawQuery: target.query ?? "",
    ...{ Scheme: "", Host: "", Fragment: "" },
    EscapedPath: callable("", () => target.path),
    Query: callable("", () => queryOf(target.query)),
    RequestURI: whole,
    String: whole,
  });
}

function cookiesOf(fields: Fields): Struct[] {
  return fields.all("cookie").join(";").split(";").filter((pair) => pair.trim() !== "").map((pair) => {
    const [name = "", ...rest] = pair.trim().split("=");
    const value = rest.join("=").replace(/^"(.*)"$/, "$1");
    return new Struct("*http.Cookie", { Name: name, Value: value, String: callable("", () => `${name}=${value}`) });
  });
}

function requestOf(
  { method, target, host, fields }: Exchange["original"],
  { original, protocol, connection }: Exchange,
): Struct {
  const header = (key: string): Callable => callable("", () => fields.get(key) ?? "");
  const { tls, remoteAddress, remotePort } = connection;
  return new Struct("*http.Request", {
    Method: method,
    URL: () => urlOf(target),
    Proto: protocol,
    ProtoMajor: BigInt(protocol[5]!),
    ProtoMinor: BigInt(protocol[7]!),
    Header: () => multiMap("http.Header", fields, canonicalFieldName),
    Host: host,
    RemoteAddr: joinAuthority(remoteAddress, remotePort),
    RequestURI: formatTarget(original.target),
    ContentLength: integerOf(fields.get("content-length")),
    TLS: tls &&
      new Struct("*tls.ConnectionState", {
        ServerName: tls.serverName,
        NegotiatedProtocol: tls.protocol,
        DidResume: tls.resumed,
        Version: tls.version === "tls1.3" ? 772n : 771n,
      }),
    UserAgent: header("user-agent"),
    Referer: header("referer"),
    FormValue: callable("s", (key: string) => queryValues(target.query, key)[0] ?? ""),
    Cookies: callable("", () => cookiesOf(fields)),
    Cookie: callable("s", (name: string) => {
      const cookie = cookiesOf(fields).find((one) => one.member("Name") === name);
      if (cookie === undefined) throw new Error("named cookie not present");
      return cookie;
    }),
  });
}

function responseHeaderOf(fields: Fields): Struct {
  const changing = (change: (name: string, value: string) => void): Callable =>
    callable("ss", (name: string, value: string) => {
      if (!isToken(name) || fields.size >= 1000 || value.length > 65_536) {
        throw new Error("the header's name is no token, or the headers are too large");
      }
      return change(canonicalFieldName(name), fieldValue(value)), "";
    });
  return multiMap("templates.WrappedHeader", fields, canonicalFieldName, {
    Add: changing((name, value) => fields.add(name, value)),
    Set: changing((name, value) => fields.set(name, value)),
    Del: callable("s", (name: string) => (fields.delete(name.toLowerCase()), "")),
  });
}

export function requestMembers(exchange: Exchange, response: Fields): Record<string, Member> {
  return {
    Req: () => requestOf(exchange, exchange),
    OriginalReq: () => requestOf(exchange.original, exchange),
    RespHeader: () => responseHeaderOf(response),
    Cookie: callable(
      "s",
      (name: string) =>
        cookiesOf(exchange.fields).find((one) => one.member("Name") === name)?.member("Value") as string ?? "",
    ),
    RemoteIP: exchange.connection.remoteAddress,
    ClientIP: exchange.clientAddress,
    Host: splitAuthority(exchange.host).host,
  };
}
