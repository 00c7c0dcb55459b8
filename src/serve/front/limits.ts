/** Times are in milliseconds, and 0 is no limit. */
export interface Limits {
  /** From a connection's start, or a later request's first byte, to the end of the head. */
  readonly readHeader: number;
  /** From the end of a request's head to the end of its body. */
  readonly readBody: number;
  /** From the end of a request's head to the end of its reply. */
  readonly write: number;
  /** Between requests. */
  readonly idle: number;
  readonly maxHeaderSize: number;
}
