// Says in plain words why an address could not be bound.

import { ConfigError, formatListenAddress, type ListenAddress, type Server } from "../config/plan.ts";
import { messageOf } from "../http/error.ts";

const BIND_FAULTS: Readonly<Record<string, readonly [reason: string, hint: string]>> = {
  EADDRINUSE: ["the address is already in use", "stop the program that has it, or choose another port"],
  EADDRNOTAVAIL: ["this machine has no such address", "check `bind` and `default_bind`"],
  EACCES: ["permission is denied", "check who may write to the socket's folder"],
  ENOENT: ["its folder does not exist", "make the folder first"],
};

const LOW_PORT = [
  "permission is denied, as a port below 1024 needs privileges",
  "use a higher port, or give the process CAP_NET_BIND_SERVICE",
] as const;

const REDIRECTS_ONLY = 'this port only redirects to HTTPS: set "http_port", or "auto_https disable_redirects"';

/** Says in plain words why an address could not be bound. */
export function bindFailure(address: ListenAddress, error: unknown, server?: Server): Error {
  const code = (error as NodeJS.ErrnoException).code ?? "";
  const [reason, hint] = code === "EACCES" && address.kind === "tcp"
    ? LOW_PORT
    : BIND_FAULTS[code] ?? [messageOf(error)];
  const message = `cannot listen on ${formatListenAddress(address)}: ${reason}`;
  const at = server?.hosts[0]?.at;
  if (at !== undefined) return new ConfigError(message, at, hint);
  return Object.assign(new Error([message, hint, server && REDIRECTS_ONLY].filter(Boolean).join("; ")), { code });
}
