// Gets the external account that ZeroSSL's ACME service demands, by an email address or an API key.

import { parseJsonObject, type WebClient } from "../../upstream/web_client.ts";
import { IssueError } from "../issuer.ts";
import type { AcmeSettings, ExternalAccount } from "../settings.ts";

const API = "https://api.zerossl.com";

interface ZerosslAnswer {
  readonly eab_kid?: string;
  readonly eab_hmac_key?: string;
  readonly error?: { readonly type?: string };
}

export async function zerosslAccount(
  client: WebClient,
  { email, zerosslKey }: Pick<AcmeSettings, "email" | "zerosslKey">,
  signal: AbortSignal,
  api: string = API,
): Promise<ExternalAccount> {
  const advice = 'that "email", or ZeroSSL\'s API key, is right';
  if (email === null && !zerosslKey) throw new IssueError("refused", "ZeroSSL needs an email address", advice);
  const path = zerosslKey ? `eab-credentials?access_key=${encodeURIComponent(zerosslKey)}` : "eab-credentials-email";
  const { status, text } = await client.request({
    method: "POST",
    url: `${api}/acme/${path}`,
    headers: { "Content-Type": "application/x-www-form-urlencoded" },
    body: zerosslKey ? "" : new URLSearchParams({ email: email! }).toString(),
    signal,
  });
  // It reports an error with the status 200 too.
  const { eab_kid: keyId, eab_hmac_key: macKey, error } = parseJsonObject<ZerosslAnswer>(text) ?? {};
  if (keyId && macKey) return { keyId, macKey };
  throw new IssueError(
    status >= 500 ? "unavailable" : "refused",
    `ZeroSSL gave no account: ${error?.type ?? `status ${status}`}`,
    advice,
  );
}
