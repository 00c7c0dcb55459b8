/**
 * What a handler throws when it cannot answer. `handle_errors` sees its status and message; a client sees the status
 * alone. Anything else that is thrown is a fault of ours, and gives a logged 500.
 */
export class HttpError extends Error {
  constructor(readonly status: number, message: string, options?: ErrorOptions) {
    super(message, options);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
