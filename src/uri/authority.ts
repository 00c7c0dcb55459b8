// Splits and joins a host and a port.

/** Splits "host:port" or "[address]:port". The host comes without brackets; the port is empty if there is none. */
export function splitAuthority(authority: string): { readonly host: string; readonly port: string } {
  if (authority.startsWith("[")) {
    const close = authority.indexOf("]");
    if (close > 0) return { host: authority.slice(1, close), port: authority.slice(close + 2) };
  }
  const colon = authority.indexOf(":");
  // A second colon means an IPv6 address without brackets.
  if (colon < 0 || authority.includes(":", colon + 1)) return { host: authority, port: "" };
  return { host: authority.slice(0, colon), port: authority.slice(colon + 1) };
}

export function joinAuthority(host: string, port: number | string): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}
