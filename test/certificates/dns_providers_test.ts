// Each provider against a stand-in of its web API. The stand-ins page by one record, and throttle every third call.

import assert from "node:assert/strict";
import { zerosslAccount } from "../../src/certificates/acme/zerossl.ts";
import type { ProviderApi } from "../../src/certificates/dns/api.ts";
import type { TxtRecord } from "../../src/certificates/dns/provider.ts";
import { openProvider } from "../../src/certificates/dns/providers.ts";
import type { AcmeSettings, DnsProviderSettings } from "../../src/certificates/settings.ts";
import { WebClient } from "../../src/upstream/web_client.ts";
import { formatResponse, type Message, startUpstream } from "../support/mod.ts";

const NAME = "_acme-challenge.a.zone.test";
const NEVER = new AbortController().signal;

/** The TXT values of NAME, by their ids. */
type Values = Map<string, string>;
type StandIn = (request: Message, url: URL, values: Values) => [status: number, body: object | string];

let nextId = 1;
const pageOf = (url: URL, values: Values) => [...values].slice(Number(url.searchParams.get("page")) - 1).slice(0, 1);

const cloudflareApi: StandIn = (request, url, values) => {
  if (request.get("authorization") !== "Bearer good") {
    return [403, { success: false, errors: [{ code: 9109, message: "Invalid access token" }] }];
  }
  if (url.pathname === "/zones") {
    return [200, { success: true, result: url.searchParams.get("name") === "zone.test" ? [{ id: "z" }] : [] }];
  }
  if (request.method === "DELETE") {
    return [200, { success: values.delete(url.pathname.replace("/zones/z/dns_records/", "")) }];
  }
  if (request.method === "GET") {
    const result = pageOf(url, values).map(([id, value]) => ({ id, content: `"${value}"` }));
    return [200, { success: url.searchParams.get("name") === NAME, result, result_info: { total_pages: values.size } }];
  }
  const { name, type, content } = JSON.parse(request.body);
  values.set(`${nextId++}`, JSON.parse(content));
  return [200, { success: name === NAME && type === "TXT" && url.pathname === "/zones/z/dns_records" }];
};

const digitaloceanApi: StandIn = (request, url, values) => {
  if (request.get("authorization") !== "Bearer good") {
    return [401, { id: "unauthorized", message: "Unable to authenticate you" }];
  }
  const id = url.pathname.replace("/v2/domains/zone.test/records", "").slice(1);
  if (request.method === "DELETE") return [values.delete(id) ? 204 : 404, ""];
  if (request.method === "GET") {
    const next = Number(url.searchParams.get("page")) < values.size ? "more" : undefined;
    return [200, {
      domain_records: pageOf(url, values).map(([id, data]) => ({ id: +id, data })),
      links: { pages: { next } },
    }];
  }
  const { name, data, ttl } = JSON.parse(request.body);
  values.set(`${nextId++}`, data);
  return [name === "_acme-challenge.a" && ttl >= 30 ? 201 : 422, {}];
};

const porkbunApi: StandIn = (request, url, values) => {
  const { apikey, secretapikey, name, content, ttl } = JSON.parse(request.body);
  if (apikey !== "key" || secretapikey !== "good") return [400, { status: "ERROR", message: "Invalid API key." }];
  if (url.pathname === "/dns/create/zone.test" && name === "_acme-challenge.a" && ttl >= 600) {
    values.set(`${nextId++}`, content);
  }
  values.delete(url.pathname.replace("/dns/delete/zone.test/", ""));
  const lists = url.pathname === "/dns/retrieveByNameType/zone.test/TXT/_acme-challenge.a";
  return [200, { status: "SUCCESS", records: lists ? [...values].map(([id, content]) => ({ id, content })) : [] }];
};

const route53Api: StandIn = (request, url, values) => {
  const fault = (
    status: number,
    code: string,
  ): [number, string] => [
    status,
    `<ErrorResponse><Error><Code>${code}</Code><Message>Invalid</Message></Error></ErrorResponse>`,
  ];
  if (!/^AWS4-HMAC-SHA256 Credential=good\/\d{8}\/us-east-1\/route53\//.test(request.get("authorization")!)) {
    return fault(403, "InvalidClientTokenId");
  }
  if (url.pathname === "/2013-04-01/hostedzonesbyname") {
    const second = url.searchParams.has("hostedzoneid");
    const next = second ? "" : "<NextDNSName>zone.test.</NextDNSName><NextHostedZoneId>Z2</NextHostedZoneId>";
    return [
      200,
      `<R><HostedZone><Id>/hostedzone/Z${
        second ? 2 : 1
      }</Id><Name>zone.test.</Name><Config><PrivateZone>${!second}</PrivateZone></Config></HostedZone>${next}</R>`,
    ];
  }
  if (url.pathname !== "/2013-04-01/hostedzone/Z2/rrset") return fault(404, "NoSuchHostedZone");
  const listed = [...values.values()].map((value) =>
    `<ResourceRecord><Value>&quot;${value}&quot;</Value></ResourceRecord>`
  ).join("");
  if (request.method === "GET") {
    return [
      200,
      `<R><ResourceRecordSet><Name>${NAME}.</Name><Type>TXT</Type><TTL>300</TTL>${listed}</ResourceRecordSet></R>`,
    ];
  }
  const [old, fresh] = request.body.split("CREATE").map((part) =>
    [...part.matchAll(/<Value>"(.*?)"/g)].map((match) => match[1])
  );
  if (old.join() !== [...values.values()].join()) return fault(400, "InvalidChangeBatch");
  values.clear();
  for (const value of fresh) values.set(value, value);
  return [200, "<R/>"];
};

async function withStandIn(standIn: StandIn, use: (api: ProviderApi, values: Values) => Promise<void>): Promise<void> {
  const values: Values = new Map([["0", "foreign"]]);
  let calls = 0;
  using server = await startUpstream({
    answer(request) {
      if (++calls % 3 === 0) {
        return standIn === route53Api
          ? formatResponse("<Code>Throttling</Code>", [], 400)
          : formatResponse("", ["Retry-After: 0"], 429);
      }
      const [status, body] = standIn(request, new URL(request.target, "http://api.test"), values);
      return formatResponse(typeof body === "string" ? body : JSON.stringify(body), [], status);
    },
  });
  const client = new WebClient();
  await use({ client, url: `http://${server.address}` }, values).finally(() => client.close());
}

const record = (value: string, name = NAME): TxtRecord => ({
  name,
  value,
  ttl: 0,
  zone: () => Promise.resolve("zone.test"),
});

const PROVIDERS: [StandIn, (secret: string) => DnsProviderSettings][] = [
  [cloudflareApi, (token) => ({ name: "cloudflare", secrets: { token } })],
  [digitaloceanApi, (token) => ({ name: "digitalocean", secrets: { token } })],
  [porkbunApi, (secretKey) => ({ name: "porkbun", secrets: { apiKey: "key", secretKey } })],
  [route53Api, (accessKeyId) => ({ name: "route53", secrets: { accessKeyId, secretAccessKey: "secret" } })],
];

for (const [standIn, settings] of PROVIDERS) {
  Deno.test(`${settings("").name} holds two values at once, removes only its own, and reports a refusal`, () =>
    withStandIn(standIn, async (api, values) => {
      const provider = openProvider(settings("good"), api);
      await Promise.all([provider.add(record("one"), NEVER), provider.add(record("two"), NEVER)]);
      assert.deepEqual([...values.values()].sort(), ["foreign", "one", "two"]);
      await provider.remove(record("two"), NEVER);
      assert.deepEqual([...values.values()], ["foreign", "one"]);
      await assert.rejects(
        openProvider(settings("bad"), api).add(record("three"), NEVER),
        /status 40\d: .*(Invalid|Unable)/,
      );
    }));
}

Deno.test("duckdns sets and clears the one value of the domain that a name lies under", () =>
  withStandIn((_, { searchParams: query }, values) => {
    values.set("0", query.has("clear") ? "" : query.get("txt")!);
    return [200, query.get("token") === "good" && query.get("domains") === "home" ? "OK" : "KO"];
  }, async (api, values) => {
    const provider = openProvider({ name: "duckdns", secrets: { token: "good" } }, api);
    const own = record("one", "_acme-challenge.a.home.duckdns.org");
    await provider.add(own, NEVER);
    assert.deepEqual([values.get("0"), provider.slotOf!(own)], ["one", "home"]);
    await provider.remove(own, NEVER);
    assert.equal(values.get("0"), "");
    await assert.rejects(provider.add(record("one", "other.duckdns.org"), NEVER), /token or the domain/);
    await assert.rejects(provider.add(record("one"), NEVER), /override_domain/);
  }));

Deno.test("ZeroSSL's external account comes by email or by key, and its error has the status 200", async () => {
  using server = await startUpstream({
    answer: ({ target, body }) =>
      formatResponse(
        JSON.stringify(
          /email=a%40b|access_key=k$/.test(body + target)
            ? { eab_kid: "id", eab_hmac_key: "mac" }
            : { error: { type: "invalid_email" } },
        ),
      ),
  });
  const client = new WebClient();
  const ask = (settings: Pick<AcmeSettings, "email" | "zerosslKey">) =>
    zerosslAccount(client, settings, NEVER, `http://${server.address}`);
  assert.deepEqual(await ask({ email: "a@b" }), { keyId: "id", macKey: "mac" });
  assert.deepEqual(await ask({ email: null, zerosslKey: "k" }), { keyId: "id", macKey: "mac" });
  await assert.rejects(ask({ email: "c@d" }), /invalid_email/);
  client.close();
});
