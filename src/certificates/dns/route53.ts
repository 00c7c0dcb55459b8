// The DNS provider for Amazon Route 53.

import { readFile } from "node:fs/promises";
import { homedir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import aws4 from "aws4";
import { DomUtils, parseDocument } from "htmlparser2";
import { codeOf } from "../../runtime/socket/network.ts";
import type { DnsProviderSettings } from "../settings.ts";
import { apiError, callApi, MAX_PAGES, type ProviderApi } from "./api.ts";
import type { DnsProvider, TxtRecord } from "./provider.ts";

/** Two writers of one name can each make the other's change stale. */
const MAX_CONFLICTS = 8;

type XmlNode = Parameters<typeof DomUtils.getElementsByTagName>[1];

function textsOf(tag: string, within: XmlNode): string[] {
  return DomUtils.getElementsByTagName(tag, within).map((element) => DomUtils.textContent(element));
}

export function route53(settings: DnsProviderSettings & { name: "route53" }, api: ProviderApi): DnsProvider {
  const inChina = settings.region?.startsWith("cn-") ?? false;
  const base = `${api.url ?? `https://route53.amazonaws.com${inChina ? ".cn" : ""}`}/2013-04-01`;

  async function call(path: string, signal: AbortSignal, body?: string): Promise<XmlNode> {
    const credentials = await awsCredentials(settings);
    const url = new URL(base + path);
    const answer = await callApi(
      api,
      () => {
        const request = { method: body === undefined ? "GET" : "POST", body, headers: { "Content-Type": "text/xml" } };
        const place = {
          host: url.host,
          path: url.pathname + url.search,
          service: "route53",
          region: inChina ? "cn-northwest-1" : "us-east-1",
        };
        return {
          ...request,
          url: url.href,
          headers: aws4.sign({ ...request, ...place }, credentials).headers as Record<string, string>,
        };
      },
      signal,
      ({ text }) => /<Code>(?:Throttling|PriorRequestNotComplete)</.test(text),
    );
    const document = parseDocument(answer.text, { xmlMode: true });
    if (answer.status < 300) return document;
    const code = textsOf("Code", document)[0] ??
      (answer.text.includes("InvalidChangeBatch") ? "InvalidChangeBatch" : "");
    throw Object.assign(apiError(answer, `${code} ${textsOf("Message", document).join("; ")}`), { code });
  }

  /** A private zone may have the same name, and come first. */
  async function zoneIdOf(record: TxtRecord, signal: AbortSignal): Promise<string> {
    const zone = await record.zone();
    for (let page = 0, from = ""; page < MAX_PAGES; page++) {
      const document = await call(`/hostedzonesbyname?dnsname=${zone}.${from}`, signal);
      const found = DomUtils.getElementsByTagName("HostedZone", document)
        .find((one) => textsOf("Name", one)[0] === `${zone}.` && textsOf("PrivateZone", one)[0] !== "true");
      if (found !== undefined) return textsOf("Id", found)[0]!;
      if (textsOf("NextDNSName", document)[0] !== `${zone}.`) break;
      from = `&hostedzoneid=${textsOf("NextHostedZoneId", document)[0]}`;
    }
    throw new Error(`the account has no public zone ${zone}`);
  }

  /** All values of a name are one record set. Deleting the old one in the same batch fails if another has changed it. */
  async function change(record: TxtRecord, wanted: boolean, signal: AbortSignal): Promise<void> {
    const path = `/hostedzone/${(settings.zoneId || await zoneIdOf(record, signal)).replace(/^.*\//, "")}/rrset`;
    const ours = `"${record.value}"`;
    for (let conflicts = 0;; conflicts++) {
      const set = DomUtils.getElementsByTagName(
        "ResourceRecordSet",
        await call(`${path}?name=${record.name}.&type=TXT&maxitems=1`, signal),
      )
        .filter((one) => textsOf("Name", one)[0] === `${record.name}.` && textsOf("Type", one)[0] === "TXT");
      const old = textsOf("Value", set);
      if (old.includes(ours) === wanted) return;
      const ttl = textsOf("TTL", set)[0] ?? String(record.ttl || 60);
      const values = wanted ? [...old, ours] : old.filter((value) => value !== ours);
      try {
        return void await call(
          path,
          signal,
          batch(changeOf("DELETE", record.name, ttl, old) + changeOf("CREATE", record.name, ttl, values)),
        );
      } catch (error) {
        if (codeOf(error) !== "InvalidChangeBatch" || conflicts >= MAX_CONFLICTS) throw error;
      }
    }
  }

  return {
    add: (record, signal) => change(record, true, signal),
    remove: (record, signal) => change(record, false, signal),
  };
}

function changeOf(action: string, name: string, ttl: string, values: readonly string[]): string {
  if (values.length === 0) return "";
  const records = values.map((value) =>
    `<ResourceRecord><Value>${value.replace(/[<&]/g, (mark) => `&#${mark.charCodeAt(0)};`)}</Value></ResourceRecord>`
  );
  return `<Change><Action>${action}</Action><ResourceRecordSet><Name>${name}.</Name><Type>TXT</Type><TTL>${ttl}</TTL>` +
    `<ResourceRecords>${records.join("")}</ResourceRecords></ResourceRecordSet></Change>`;
}

function batch(changes: string): string {
  return '<ChangeResourceRecordSetsRequest xmlns="https://route53.amazonaws.com/doc/2013-04-01/">' +
    `<ChangeBatch><Changes>${changes}</Changes></ChangeBatch></ChangeResourceRecordSetsRequest>`;
}

/** From the config, or else the usual variables, or else a profile of the shared credentials file. */
async function awsCredentials(
  { secrets, profile }: DnsProviderSettings & { name: "route53" },
): Promise<typeof secrets> {
  const { env } = process;
  if (secrets.accessKeyId) return secrets;
  if (!profile && env.AWS_ACCESS_KEY_ID) {
    return {
      accessKeyId: env.AWS_ACCESS_KEY_ID,
      secretAccessKey: env.AWS_SECRET_ACCESS_KEY,
      sessionToken: env.AWS_SESSION_TOKEN,
    };
  }
  const file = await readFile(env.AWS_SHARED_CREDENTIALS_FILE ?? join(homedir(), ".aws/credentials"), "utf8").catch(
    () => "",
  );
  const section =
    file.split(/^\s*\[/m).find((part) => part.startsWith(`${profile || env.AWS_PROFILE || "default"}]`)) ?? "";
  const [accessKeyId, secretAccessKey, sessionToken] = ["access_key_id", "secret_access_key", "session_token"]
    .map((name) => new RegExp(`^\\s*aws_${name}\\s*=\\s*(\\S+)`, "m").exec(section)?.[1]);
  if (accessKeyId === undefined) throw new Error('there is no "access_key_id", AWS_ACCESS_KEY_ID or such profile');
  return { accessKeyId, secretAccessKey, sessionToken };
}
