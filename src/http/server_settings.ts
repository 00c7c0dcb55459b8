// What a config says about how a listener speaks HTTP.

export type Protocol = "h1" | "h2" | "h2c" | "h3";

/** Who may say, in a PROXY protocol header, whose connection it is. */
export interface ProxyProtocol {
  /** For the header to arrive, in milliseconds. */
  readonly timeout: number;
  /** In CIDR form. */
  readonly allow: readonly string[];
  readonly deny: readonly string[];
  /** For a peer in neither list. */
  readonly fallback: "ignore" | "use" | "reject" | "require" | "skip";
}

/** Times are in milliseconds, and 0 is no limit. Rates are in bytes a second. */
export interface Limits {
  /** From a connection's start, or a later request's first byte, to the end of the head. */
  readonly readHeader: number;
  /** From the end of a request's head to the end of its body. */
  readonly readBody: number;
  /** How long a body that we wait for may stall. */
  readonly readBodyIdle: number;
  readonly readMinRate: number;
  /** From the end of a request's head to the end of its reply. */
  readonly write: number;
  /** How long a client may leave what was sent to it unread. */
  readonly writeIdle: number;
  readonly writeMinRate: number;
  /** Between requests. */
  readonly idle: number;
  readonly maxHeaderSize: number;
}
