// The interface of a storage, and its settings.

/** Where certificates, keys, challenges and locks are kept, as the config says it. */
export type StorageSettings = { readonly kind: "file_system"; readonly root: string | null } | RedisStorageSettings;

export interface RedisStorageSettings extends RedisAddress {
  readonly kind: "redis";
  readonly keyPrefix: string;
}

export interface RedisAddress {
  readonly host: string;
  readonly port: number;
  readonly username: string | null;
  readonly password: string | null;
  readonly db: number;
  /** For connecting, and for each command, in milliseconds. */
  readonly timeout: number;
  readonly tls: { readonly insecure: boolean; readonly rootFile: string | null } | null;
}

/** A lock that was won. It lapses by itself unless it is renewed. */
export interface Lease {
  /** False if it had lapsed. */
  renew(): Promise<boolean>;
  release(): Promise<void>;
}

/** Text under keys whose segments are joined by "/". Every process that shares it sees each write whole or not at all. */
export interface Storage {
  /** For messages; holds no secret. */
  readonly description: string;
  read(key: string): Promise<string | null>;
  write(key: string, text: string): Promise<void>;
  remove(key: string): Promise<void>;
  /** Keeps the entry's bytes, text or not. Does nothing if there is no entry. */
  move(key: string, to: string): Promise<void>;
  /** Every key below a folder, at any depth. */
  list(folder: string): Promise<string[]>;
  /** Null while another holds it. */
  tryLock(name: string, lifetime: number): Promise<Lease | null>;
  close(): void;
}
