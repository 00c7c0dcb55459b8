// An ACME server (RFC 8555) that signs with a local CA. Its accounts and orders are in the storage.

import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import type { JWK } from "jose";
import { bytesBody } from "../../http/body.ts";
import { messageOf, requestQueue } from "../../http/error.ts";
import { Fields } from "../../http/fields.ts";
import { createReply, type MaybePromise, type Reply } from "../../http/reply.ts";
import type { RateStore } from "../../rate_limit/rate_store.ts";
import type { Log } from "../../runtime/log.ts";
import { segment, type Store } from "../../storage/store.ts";
import { isIssuedBy } from "../certificate.ts";
import type { LocalAuthority } from "../local_authority.ts";
import { signRequested } from "../x509.ts";
import {
  type Authorization,
  createStoredOrder,
  describeAuthorization,
  describeChallenge,
  describeOrder,
  orderStatus,
  type StoredOrder,
} from "./orders.ts";
import { AcmeProblem } from "./problem.ts";
import { Nonces, type SignedRequest, verifyRequest } from "./requests.ts";
import { type AcmeServerSettings, permits } from "./settings.ts";
import { validateChallenge } from "./validation.ts";

const DAY = 86_400_000;
/** Anyone who reaches the server can make these, so they bound the storage's growth. */
const A_DAY = { accounts: 1000, orders: 10_000 };

export interface AcmeRequest {
  readonly method: string;
  /** The server's own URL, up to and with the CA's id. */
  readonly base: string;
  /** What follows that, with its first slash. */
  readonly path: string;
  readBody(): Promise<string>;
}

interface Result {
  readonly status?: number;
  readonly body?: object | string;
  readonly location?: string;
  readonly up?: string;
}

interface StoredAccount {
  readonly jwk: JWK;
  readonly status: "valid" | "deactivated";
}

export class AcmeServer {
  private readonly validations = requestQueue("challenges to check", 16, 256);

  constructor(
    private readonly settings: AcmeServerSettings,
    private readonly authority: LocalAuthority,
    private readonly store: Store,
    private readonly rates: RateStore,
    private readonly log: Log,
  ) {}

  async answer(request: AcmeRequest): Promise<Reply> {
    // Every process of this CA has the root's key, and so knows the others' nonces.
    const nonces = new Nonces((await this.authority.signers()).root.key, this.rates);
    const { status = 200, body, location, up }: Result = await this.route(request, nonces).catch((error: unknown) => {
      if (error instanceof AcmeProblem) return { status: error.status, body: error };
      throw error;
    });
    const fields = Fields.of(["Replay-Nonce", nonces.create()], ["Cache-Control", "no-store"], [
      "Link",
      `<${request.base}/directory>;rel="index"`,
    ]);
    if (location !== undefined) fields.add("Location", location);
    if (up !== undefined) fields.add("Link", `<${up}>;rel="up"`);
    if (body === undefined) return createReply(status, fields);
    fields.add(
      "Content-Type",
      `application/${typeof body === "string" ? "pem-certificate-chain" : status >= 400 ? "problem+json" : "json"}`,
    );
    return createReply(status, fields, bytesBody(Buffer.from(typeof body === "string" ? body : JSON.stringify(body))));
  }

  private async route({ method, base, path, readBody }: AcmeRequest, nonces: Nonces): Promise<Result> {
    if (path === "/directory") {
      return {
        body: { newNonce: `${base}/new-nonce`, newAccount: `${base}/new-account`, newOrder: `${base}/new-order` },
      };
    }
    if (path === "/new-nonce") return { status: method === "HEAD" ? 200 : 204 };
    const [, id, part = ""] = /^\/order\/([0-9a-f]{32})(?:\/(.+))?$/.exec(path) ?? [];
    if (id === undefined && !/^\/(?:new-account|new-order|account\/[\w-]+)$/.test(path)) {
      throw new AcmeProblem(404, "malformed", "there is no such resource");
    }
    if (method !== "POST") throw new AcmeProblem(405, "malformed", "this resource takes POST");
    const keyOf = path === "/new-account" ? null : (kid: string): Promise<JWK> => this.keyOf(kid, base);
    const request = await verifyRequest(await readBody(), base + path, nonces, keyOf);
    if (path === "/new-order") return await this.newOrder(request, base);
    if (id === undefined) return await this.account(request, base, path);
    return await this.order(request, id, part, `${base}/order/${id}`);
  }

  private accountKey(thumbprint: string): string {
    return `acme_accounts/${segment(this.settings.ca)}/${segment(thumbprint)}.json`;
  }

  private orderKey(id: string): string {
    return `acme_orders/${segment(this.settings.ca)}/${id}.json`;
  }

  private async keyOf(kid: string, base: string): Promise<JWK> {
    const id = kid.startsWith(`${base}/account/`) ? kid.slice(`${base}/account/`.length) : "";
    const account = await this.store.peek<StoredAccount>(this.accountKey(id), JSON.parse);
    if (account === null) throw new AcmeProblem(400, "accountDoesNotExist", "there is no such account");
    if (account.status !== "valid") throw new AcmeProblem(401, "unauthorized", "the account is deactivated");
    return account.jwk;
  }

  private async count(kind: keyof typeof A_DAY): Promise<void> {
    if (
      await this.rates.take("acme_server", `${this.settings.ca} ${kind}`, { events: A_DAY[kind], window: DAY }) === 0
    ) return;
    throw new AcmeProblem(429, "rateLimited", `this CA takes ${A_DAY[kind]} new ${kind} a day`);
  }

  private async account({ jwk, thumbprint, payload }: SignedRequest, base: string, path: string): Promise<Result> {
    const own = `/account/${thumbprint}`;
    if (path !== "/new-account" && path !== own) throw new AcmeProblem(403, "unauthorized", "that is another account");
    const known = await this.store.peek<StoredAccount>(this.accountKey(thumbprint), JSON.parse);
    if (known === null && payload?.onlyReturnExisting) {
      throw new AcmeProblem(400, "accountDoesNotExist", "this key has no account");
    }
    if (known === null) await this.count("accounts");
    const status = path === own && payload?.status === "deactivated" ? "deactivated" : known?.status ?? "valid";
    if (status !== known?.status) await this.store.save(this.accountKey(thumbprint), JSON.stringify({ jwk, status }));
    return { status: known === null ? 201 : 200, body: { status, contact: payload?.contact }, location: base + own };
  }

  private async newOrder({ thumbprint, payload }: SignedRequest, base: string): Promise<Result> {
    const order = createStoredOrder(thumbprint, payload?.identifiers, this.settings);
    await this.count("orders");
    const id = randomBytes(16).toString("hex");
    await this.store.save(this.orderKey(id), JSON.stringify(order));
    return { status: 201, body: describeOrder(order, `${base}/order/${id}`), location: `${base}/order/${id}` };
  }

  private async order({ thumbprint, payload }: SignedRequest, id: string, part: string, url: string): Promise<Result> {
    const key = this.orderKey(id);
    let order = await this.store.peek<StoredOrder>(key, JSON.parse);
    if (order === null || order.account !== thumbprint) {
      throw new AcmeProblem(404, "malformed", "this account has no such order");
    }
    const change = (edit: (order: StoredOrder) => MaybePromise<unknown>): Promise<StoredOrder> =>
      this.store.locked(key, async () => {
        const latest = (await this.store.peek<StoredOrder>(key, JSON.parse))!;
        await edit(latest);
        await this.store.save(key, JSON.stringify(latest));
        return latest;
      });
    if (part === "finalize") order = await change((latest) => this.finalize(latest, payload?.csr));
    if (part === "" || part === "finalize") return { body: describeOrder(order, url), location: url };
    if (part === "certificate" && order.chain !== undefined) return { body: order.chain };

    const [, index = "", asked] = /^(\d+)(?:\/(.+))?$/.exec(part) ?? [];
    const authorizationOf = ({ authorizations }: StoredOrder): Authorization | undefined =>
      authorizations[parseInt(index)];
    const authorization = authorizationOf(order);
    const type = authorization?.types.find((type) => type === asked);
    if (authorization === undefined || type !== asked) {
      throw new AcmeProblem(404, "malformed", "the order has no such part");
    }
    if (type === undefined) return { body: describeAuthorization(authorization, order, `${url}/${index}`) };
    if (payload !== null && authorization.result === undefined && orderStatus(order) === "pending") {
      const attempt = { ...authorization, type, keyAuthorization: `${authorization.token}.${thumbprint}` };
      const error = await this.validations.run(() =>
        validateChallenge(attempt, this.settings).then(() => undefined, (problem: AcmeProblem) => problem.toJSON())
      );
      order = await change((latest) =>
        authorizationOf(latest)!.result ??= { type, at: new Date().toISOString(), error }
      );
    }
    return { body: describeChallenge(authorizationOf(order)!, type, `${url}/${index}`), up: `${url}/${index}` };
  }

  private async finalize(order: StoredOrder, csr: unknown): Promise<void> {
    if (orderStatus(order) !== "ready") {
      throw new AcmeProblem(403, "orderNotReady", `the order is ${orderStatus(order)}`);
    }
    const names = order.authorizations.map(({ name }) => name);
    // The rules may have changed since the order began, or be another site's.
    if (!names.every((name) => permits(this.settings, name))) {
      throw new AcmeProblem(400, "rejectedIdentifier", "this CA does not sign for these names");
    }
    const { root, intermediate } = await this.authority.signers();
    const signer = this.settings.signWithRoot ? root : intermediate;
    const leaf = await signRequested(Buffer.from(String(csr), "base64url"), names, this.settings.lifetime, signer)
      .catch((error: unknown) => {
        throw new AcmeProblem(400, "badCSR", `the request cannot be signed: ${messageOf(error)}`);
      });
    order.chain = leaf + signer.chain.filter((pem) => !isIssuedBy(pem, pem)).join("");
    this.log("info", "http.handlers.acme_server", "issued a certificate", { ca: this.settings.ca, names });
  }
}
