// The DNS provider for Cloudflare's API, version 4.

import { parseJsonObject } from "../../upstream/web_client.ts";
import { apiError, callApi, jsonRequest, MAX_PAGES, type ProviderApi } from "./api.ts";
import type { DnsProvider, TxtRecord } from "./provider.ts";

interface Envelope {
  readonly success?: boolean;
  readonly errors?: readonly { readonly code: number; readonly message: string }[];
  readonly result?: readonly { readonly id: string; readonly content?: string }[];
  readonly result_info?: { readonly total_pages?: number };
}

/** An earlier try went through. */
const IDENTICAL_RECORD = 81058;

export function cloudflare({ token, zoneToken }: { token: string; zoneToken?: string }, api: ProviderApi): DnsProvider {
  const base = api.url ?? "https://api.cloudflare.com/client/v4";

  async function call(
    method: string,
    path: string,
    signal: AbortSignal,
    body?: object,
    bearer = token,
  ): Promise<Envelope> {
    const answer = await callApi(api, () => jsonRequest(method, base + path, body, bearer), signal);
    const envelope = parseJsonObject<Envelope>(answer.text) ?? {};
    if (envelope.success || envelope.errors?.[0]?.code === IDENTICAL_RECORD) return envelope;
    throw apiError(answer, envelope.errors?.map(({ message }) => message).join("; "));
  }

  async function recordsPath(record: TxtRecord, signal: AbortSignal): Promise<string> {
    const zone = await record.zone();
    const id = (await call("GET", `/zones?name=${zone}`, signal, undefined, zoneToken || token)).result?.[0]?.id;
    if (id === undefined) throw new Error(`the token has no access to the zone ${zone}`);
    return `/zones/${id}/dns_records`;
  }

  return {
    async add(record, signal): Promise<void> {
      // A lifetime of 1 means "automatic".
      const body = {
        type: "TXT",
        name: record.name,
        content: `"${record.value}"`,
        ttl: record.ttl ? Math.max(60, record.ttl) : 1,
      };
      await call("POST", await recordsPath(record, signal), signal, body);
    },
    async remove(record, signal): Promise<void> {
      const path = await recordsPath(record, signal);
      const ours: string[] = [];
      for (let page = 1, pages = 1; page <= Math.min(pages, MAX_PAGES); page++) {
        const { result = [], result_info } = await call(
          "GET",
          `${path}?type=TXT&name=${record.name}&page=${page}`,
          signal,
        );
        ours.push(...result.filter(({ content }) => content?.replaceAll('"', "") === record.value).map(({ id }) => id));
        pages = result_info?.total_pages ?? 1;
      }
      for (const id of ours) await call("DELETE", `${path}/${id}`, signal);
    },
  };
}
