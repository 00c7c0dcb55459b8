// Where a log goes. Durations are in milliseconds, sizes in bytes.

export type OutputSettings = { readonly kind: "discard" } | Destination;

export type Destination = { readonly kind: "stdout" } | { readonly kind: "stderr" } | FileSettings | NetSettings;

export interface FileSettings {
  readonly kind: "file";
  readonly path: string;
  /** Null makes a new file 0600, and leaves an existing one as it is. */
  readonly mode: number | null;
  /** For folders that have to be made. */
  readonly folderMode: number | "inherit" | "from_file";
  readonly roll: RollSettings | null;
}

export interface RollSettings {
  readonly size: number;
  readonly interval: number | null;
  /** Minutes after midnight. */
  readonly times: readonly number[];
  readonly compression: "none" | "gzip" | "zstd";
  readonly localTime: boolean;
  /** 0 is no limit, for both. */
  readonly keep: number;
  readonly keepFor: number;
  readonly timeLayout: string;
}

export interface NetSettings {
  readonly kind: "net";
  readonly address:
    | { readonly network: "tcp" | "udp"; readonly host: string; readonly port: number }
    | { readonly network: "unix"; readonly path: string };
  readonly dialTimeout: number;
  /** Load even if the address does not answer. */
  readonly softStart: boolean;
}

/** Equal for two outputs that write to one place. */
export function destinationName(destination: Destination): string {
  if (destination.kind === "file") return destination.path;
  if (destination.kind !== "net") return destination.kind;
  const { address } = destination;
  return address.network === "unix" ? `unix/${address.path}` : `${address.network}/${address.host}:${address.port}`;
}
