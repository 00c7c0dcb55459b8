// The DNS provider for Duck DNS, where a domain and all names below it share one TXT value.

import { apiError, callApi, type ProviderApi } from "./api.ts";
import type { DnsProvider, TxtRecord } from "./provider.ts";

export function duckdns({ token }: { token: string }, override: string | undefined, api: ProviderApi): DnsProvider {
  function slotOf({ name }: TxtRecord): string {
    const own = /(?:^|\.)([^.]+)\.duckdns\.org\.?$/.exec(override ?? name)?.[1] ?? override;
    if (own === undefined) {
      throw new Error(`${name} is not under duckdns.org; name your domain there in "override_domain"`);
    }
    return own;
  }

  async function update(record: TxtRecord, signal: AbortSignal, more: Record<string, string> = {}): Promise<void> {
    const query = new URLSearchParams({ domains: slotOf(record), token, txt: record.value, ...more });
    const answer = await callApi(
      api,
      () => ({ url: `${api.url ?? "https://www.duckdns.org"}/update?${query}` }),
      signal,
    );
    if (!answer.text.startsWith("OK")) throw apiError(answer, "the token or the domain is wrong");
  }

  return { slotOf, add: update, remove: (record, signal) => update(record, signal, { clear: "true" }) };
}
