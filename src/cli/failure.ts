// The error that ends a command with a message and exit code 1.

/** Ends a command with exit code 1, and a message on stderr instead of a stack trace. */
export class CommandFailure extends Error {
  /** `report` is all that is printed, for a message that is laid out already. */
  constructor(message: string, readonly report: string = `error: ${message}\n`) {
    super(message);
  }
}
