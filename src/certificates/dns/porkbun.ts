// The DNS provider for Porkbun's API, version 3.

import { parseJsonObject } from "../../upstream/web_client.ts";
import { apiError, callApi, jsonRequest, type ProviderApi } from "./api.ts";
import { type DnsProvider, relativeName } from "./provider.ts";

interface Envelope {
  readonly status?: string;
  readonly message?: string;
  readonly records?: readonly { readonly id: string; readonly content: string }[];
}

const LEAST_TTL = 600;

export function porkbun({ apiKey, secretKey }: { apiKey: string; secretKey: string }, api: ProviderApi): DnsProvider {
  async function call(path: string, signal: AbortSignal, more: object = {}): Promise<Envelope> {
    const url = `${api.url ?? "https://api.porkbun.com/api/json/v3"}/dns/${path}`;
    const answer = await callApi(
      api,
      () => jsonRequest("POST", url, { apikey: apiKey, secretapikey: secretKey, ...more }),
      signal,
    );
    const envelope = parseJsonObject<Envelope>(answer.text) ?? {};
    if (envelope.status !== "SUCCESS") throw apiError(answer, envelope.message);
    return envelope;
  }

  return {
    async add({ name, value, ttl, zone }, signal): Promise<void> {
      const domain = await zone();
      const record = {
        name: relativeName(name, domain),
        type: "TXT",
        content: value,
        ttl: String(Math.max(LEAST_TTL, ttl)),
      };
      await call(`create/${domain}`, signal, record);
    },
    async remove({ name, value, zone }, signal): Promise<void> {
      const domain = await zone();
      const { records = [] } = await call(`retrieveByNameType/${domain}/TXT/${relativeName(name, domain)}`, signal);
      for (const { id, content } of records) if (content === value) await call(`delete/${domain}/${id}`, signal);
    },
  };
}
