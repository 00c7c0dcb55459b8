// The DNS provider for DigitalOcean's API, version 2.

import { parseJsonObject } from "../../upstream/web_client.ts";
import { apiError, callApi, jsonRequest, MAX_PAGES, type ProviderApi } from "./api.ts";
import { type DnsProvider, relativeName, type TxtRecord } from "./provider.ts";

interface Envelope {
  readonly message?: string;
  readonly domain_records?: readonly { readonly id: number; readonly data: string }[];
  readonly links?: { readonly pages?: { readonly next?: string } };
}

export function digitalocean({ token }: { token: string }, api: ProviderApi): DnsProvider {
  async function call(
    method: string,
    record: TxtRecord,
    rest: string,
    signal: AbortSignal,
    body?: object,
  ): Promise<Envelope> {
    const url = `${api.url ?? "https://api.digitalocean.com"}/v2/domains/${await record.zone()}/records${rest}`;
    const answer = await callApi(api, () => jsonRequest(method, url, body, token), signal);
    const envelope = parseJsonObject<Envelope>(answer.text) ?? {};
    if (answer.status >= 300) throw apiError(answer, envelope.message);
    return envelope;
  }

  return {
    async add(record, signal): Promise<void> {
      const name = relativeName(record.name, await record.zone()) || "@";
      await call("POST", record, "", signal, { type: "TXT", name, data: record.value, ttl: Math.max(30, record.ttl) });
    },
    async remove(record, signal): Promise<void> {
      const ours: number[] = [];
      for (let page = 1; page <= MAX_PAGES; page++) {
        const { domain_records = [], links } = await call(
          "GET",
          record,
          `?type=TXT&name=${record.name}&page=${page}`,
          signal,
        );
        ours.push(...domain_records.filter(({ data }) => data === record.value).map(({ id }) => id));
        if (links?.pages?.next === undefined) break;
      }
      for (const id of ours) await call("DELETE", record, `/${id}`, signal);
    },
  };
}
