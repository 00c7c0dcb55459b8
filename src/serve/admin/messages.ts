// What the commands and the admin endpoint say to each other.

import type { ListenAddress } from "../../config/plan.ts";

/** An admin endpoint, and the name by which it expects to be called. */
export interface Peer {
  readonly address: ListenAddress;
  readonly origin?: string;
}

export const LOAD_TYPE = "application/vnd.fairway.load+json";

export interface LoadRequest {
  /** An absolute path, from whose folder the server finds the imports. */
  readonly name: string;
  /** The file's bytes, which need not be UTF-8. */
  readonly base64: string;
  /** False for standard input. */
  readonly isFile: boolean;
  /** The sender's values of the variables that the config names. */
  readonly env: Readonly<Record<string, string>>;
  /** Whether the diagnostics go to a terminal. */
  readonly color: boolean;
}

export interface Status {
  readonly pid: number;
  readonly config: string | null;
  readonly urls: readonly string[];
}
