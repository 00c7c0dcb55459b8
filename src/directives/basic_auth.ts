// The `basic_auth` directive: asks for a password (RFC 7617).

import { Buffer } from "node:buffer";
import type { Place } from "../config/document.ts";
import { ConfigError, formatPlace } from "../config/plan.ts";
import { oneOf, optional, placed, text } from "../config/schema/arguments.ts";
import { rows } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { Exchange, SILENT_CALLER } from "../graph/exchange.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import type { Service, Services } from "../graph/services.ts";
import { HttpError } from "../http/error.ts";
import { Fields, fieldValue } from "../http/fields.ts";
import { after } from "../http/reply.ts";
import { type Accounts, type Credentials, PasswordChecker, type Passwords } from "../passwords/checker.ts";
import { type Algorithm, ALGORITHMS, readHash } from "../passwords/hash_format.ts";
import { HashingThread } from "../passwords/thread.ts";
import { toBytes } from "../uri/bytes.ts";

export interface BasicAuth {
  readonly algorithm: Algorithm;
  readonly realm: string;
  readonly accounts: readonly { readonly user: string; readonly hash: string; readonly at: Place }[];
}

/** Lasting, so that a reload does not have every user's password hashed again. */
export const PASSWORDS: Service<Passwords> = {
  name: "passwords",
  lasting: true,
  open(): Passwords {
    const thread = new HashingThread();
    return new PasswordChecker((question) => thread.verify(question));
  },
};

/** What Caddy loads as a hash, without a closer look: text that starts with "$", and base64. */
const LIKE_A_HASH = /^\$|^(?=.)(?:[A-Za-z0-9+/]{4})*(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/;
const LOCKED_OUT = "this user cannot log in";

const account = form({ user: text, hash: placed(text) }, ({ user, hash }) => ({ user, hash: hash.value, at: hash.at }));

export const basicAuth: Directive<BasicAuth> = defineDirective<BasicAuth>({
  name: "basic_auth",
  aliases: ["basicauth"],
  help: "Asks for a user name and password, and refuses the request without them.",
  syntax: form(
    { algorithm: optional(oneOf(...ALGORITHMS)), realm: optional(text) },
    rows(account),
    ({ algorithm = "bcrypt", realm = "restricted", block }, scope) => {
      if (block.length === 0) scope.warn("basic_auth has no users, and will refuse everyone");
      const users = new Set<string>();
      for (const { user, hash, at } of block) {
        if (users.has(user)) scope.at(at).fail(`the user "${user}" is listed twice`);
        users.add(user);
        if (user.includes(":") && !user.includes("{")) scope.at(at).warn(`${hasColon(user)}, so ${LOCKED_OUT}`);
        if (hash.includes("{") || readHash(hash, algorithm) !== null) continue;
        const [message, hint] = notAHash(hash, algorithm);
        if (!LIKE_A_HASH.test(hash)) scope.at(at).fail(message, hint);
        scope.at(at).warn(`${message}, so ${LOCKED_OUT}`, hint);
      }
      return { algorithm, realm, accounts: block };
    },
  ),
  traits: { guards: "password", changes: "fields" },
  build(data, { services }) {
    const passwords = services.use(PASSWORDS);
    const accounts = readAccounts(data, services);
    const challenge = `Basic realm="${fieldValue(toBytes(data.realm)).replace(/["\\]/g, "\\$&")}"`;

    function refuse(exchange: Exchange): never {
      (exchange.pendingFields ??= new Fields()).set("WWW-Authenticate", challenge);
      throw new HttpError(401, "not authenticated");
    }

    return (next) => (exchange) => {
      const credentials = readCredentials(exchange.fields.get("authorization"));
      if (credentials === null || accounts.size === 0) refuse(exchange);
      return after(passwords.check(accounts, credentials, () => exchange.ending === null), (right) => {
        if (!right) refuse(exchange);
        exchange.define("http.auth.user.id", credentials.user);
        exchange.authorised = true;
        return next(exchange);
      });
    };
  },
});

function hasColon(user: string): string {
  return `the user "${user}" has a colon, which no client can send`;
}

function notAHash(hash: string, algorithm: Algorithm): [message: string, hint: string] {
  const other = ALGORITHMS.find((other) => readHash(hash, other) !== null);
  const hint = other ? `it is one of ${other}: write basic_auth ${other}` : 'make one with "fairway hash-password"';
  return [`this is not a password hash of ${algorithm}`, hint];
}

/** Fills in placeholders that need no request, such as {env.HASH} and {file./run/secrets/hash}. */
function renderAtLoad(text: string): string {
  const target = { path: "", query: null };
  const request = { method: "", target, host: "", protocol: "HTTP/1.1", fields: new Fields(), body: null } as const;
  const connection = { remoteAddress: "", remotePort: 0, localAddress: "", localPort: 0, tls: null };
  return compileTemplate(text).render(new Exchange(request, connection, SILENT_CALLER));
}

function readAccounts({ accounts, algorithm }: BasicAuth, services: Services): Accounts {
  const hashes = new Map<string, string>();
  for (const { user, hash, at } of accounts) {
    const [name, written] = [user, hash].map(renderAtLoad);
    if (!name || !written) {
      throw new ConfigError(
        "the user or the hash is empty when the config loads",
        at,
        "is its variable set, or its file there?",
      );
    }
    const read = readHash(written, algorithm);
    const [message, hint] = notAHash(written, algorithm);
    if (read === null && !LIKE_A_HASH.test(written)) throw new ConfigError(message, at, hint);
    if (read !== null && !name.includes(":")) hashes.set(name, read);
    else if (name !== user || written !== hash) {
      // What a placeholder gave was not there to warn of when the line was read.
      const fault = read === null ? message : hasColon(user);
      services.log("warn", "http.authentication", `${fault}, so ${LOCKED_OUT}`, { at: formatPlace(at) });
    }
  }
  return hashes;
}

const BASIC = /^basic +([A-Za-z0-9+/]+={0,2})$/i;

/** RFC 7617 2. */
function readCredentials(field: string | undefined): Credentials | null {
  const pair = Buffer.from(BASIC.exec(field ?? "")?.[1] ?? "", "base64").toString("latin1");
  const colon = pair.indexOf(":");
  return colon < 0 ? null : { user: pair.slice(0, colon), password: pair.slice(colon + 1) };
}
