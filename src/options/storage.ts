// The global options for where certificates are kept.

import { filled } from "../config/deferred.ts";
import type { Plan } from "../config/plan.ts";
import { keyword, oneOf, optional, text, value } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { either, form, ignored, lacking, one } from "../config/schema/forms.ts";
import { integer, port } from "../config/schema/quantities.ts";
import type { Argument, Shape } from "../config/schema/shape.ts";
import { defineSetting, type Setting, settingOf } from "../config/vocabulary.ts";
import { fromPlugin, period } from "../directives/tls/arguments.ts";
import { MAX_TIMER } from "../runtime/clock.ts";
import { parseDuration } from "../runtime/duration.ts";
import type { RedisAddress, RedisStorageSettings, StorageSettings } from "../storage/storage.ts";

const ONE_SERVER = "name one Redis server; clusters and Sentinel are not supported";

const fileSystem: Shape<StorageSettings> = form(
  { kind: keyword("file_system"), root: optional(text) },
  subdirectives({ root: single("The folder.", one("path", text)) }),
  ({ kind, root, block }, scope) => {
    if ((root === undefined) === (block.root === undefined)) {
      scope.fail('"storage file_system" needs one folder', "write storage file_system <root>");
    }
    return { kind, root: root ?? block.root! };
  },
);

const address: Argument<Partial<RedisAddress>> = value("host:port, or a redis:// address", (text) => {
  try {
    const url = new URL(text.includes("://") ? text : `redis://${text}`);
    if (!/^rediss?:$/.test(url.protocol) || url.hostname === "" || !/^\/?\d*$/.test(url.pathname + url.search)) {
      return undefined;
    }
    return {
      host: decodeURIComponent(url.hostname).replace(/^\[(.*)\]$/, "$1"),
      port: Number(url.port || 6379),
      username: decodeURIComponent(url.username) || null,
      password: decodeURIComponent(url.password) || null,
      db: Number(url.pathname.slice(1)),
      tls: url.protocol === "rediss:" ? { insecure: false, rootFile: null } : null,
    };
  } catch {
    return undefined;
  }
});

/** A bare number counts seconds, as in the Caddy plugin. */
const timeout: Argument<number> = value("a duration", (text) => {
  const milliseconds = parseDuration(/^\d+$/.test(text) ? `${text}s` : text) ?? 0;
  return milliseconds >= 1 && milliseconds <= MAX_TIMER ? Math.round(milliseconds) : undefined;
});

const switchLine: Shape<boolean> = form({ on: optional(oneOf("true", "false")) }, ({ on }) => on !== "false");

const redis: Shape<RedisStorageSettings> = form(
  { kind: keyword("redis"), address: optional(address) },
  subdirectives({
    address: single("The server; 127.0.0.1:6379 by default.", one("address", address)),
    host: single("The server's name or address.", one("host", text)),
    port: single("The server's port.", one("port", port)),
    username: single("For a Redis with access lists.", one("name", text)),
    password: single("The server's password.", one("password", text)),
    db: single("The number of the database.", one("number", integer())),
    key_prefix: single('What every key begins with; "fairway" by default.', one("prefix", text)),
    timeout: single("For connecting, and for each command; 5s by default.", one("duration", timeout)),
    tls_enabled: single("Connects by TLS.", switchLine),
    tls_insecure: single("Does not verify the server's certificate.", switchLine),
    tls_server_certs_path: single("The roots to verify it against.", one("pem_file", text)),
    compression: single("Compresses entries.", ignored("entries are small, and are stored as they are")),
    encryption_key: single(
      "Encrypts entries.",
      either(
        form({ none: { ...keyword(""), keyword: '""' } }, () => null),
        lacking("guard Redis with a password and TLS instead"),
      ),
    ),
  }),
  ({ kind, address, block }, scope) => {
    const given = { ...address, ...block.address };
    const secure = block.tls_enabled ?? Boolean(given.tls);
    if (!secure && block.tls_server_certs_path) scope.fail('"tls_server_certs_path" needs "tls_enabled"');
    return {
      kind,
      host: block.host ?? given.host ?? "127.0.0.1",
      port: block.port ?? given.port ?? 6379,
      username: block.username || given.username || null,
      password: block.password || given.password || null,
      db: block.db ?? given.db ?? 0,
      keyPrefix: block.key_prefix ?? "fairway",
      timeout: block.timeout ?? 5000,
      tls: secure ? { insecure: block.tls_insecure ?? false, rootFile: block.tls_server_certs_path || null } : null,
    };
  },
);

export const redisStorage: Shape<RedisStorageSettings> = either(
  ...["cluster", "failover"].map((mode) => lacking(ONE_SERVER, { kind: keyword("redis"), mode: keyword(mode) })),
  redis,
);

export const storage: Setting<StorageSettings> = defineSetting<StorageSettings>({
  name: "storage",
  help: "Where certificates and keys are kept; $XDG_DATA_HOME/fairway by default.",
  syntax: either(
    fileSystem,
    redisStorage,
    fromPlugin("file_system", "redis"),
  ),
});

export const storageCleanInterval: Setting<number | "off"> = defineSetting({
  name: "storage_clean_interval",
  help: "How often long-expired certificates are removed; 24h by default.",
  syntax: either(one("state", keyword("off")), one("duration", period)),
});

export const storageCheck: Setting<"off"> = defineSetting({
  name: "storage_check",
  help: "Says what holds in any case: the storage is not tested before it is needed.",
  syntax: one("state", oneOf("off")),
});

/** With its placeholders filled in. */
export function storageOf(plan: Plan): StorageSettings {
  return filled(settingOf(plan.options, storage) ?? { kind: "file_system", root: null });
}
