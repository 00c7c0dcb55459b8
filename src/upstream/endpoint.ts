// The address that a connection to an upstream goes to.

/** Where a connection goes. `name` is "host:port" or "unix/PATH": what logs show, and what pools are keyed by. */
export type Endpoint =
  | { readonly network: "tcp"; readonly name: string; readonly host: string; readonly port: number }
  | { readonly network: "unix"; readonly name: string; readonly path: string };

/** `host` is without brackets. */
export function tcpEndpoint(host: string, port: number): Endpoint {
  return { network: "tcp", name: host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`, host, port };
}

export function unixEndpoint(path: string): Endpoint {
  return { network: "unix", name: `unix/${path}`, path };
}

/** The Host that names an endpoint itself. */
export function authorityOf(endpoint: Endpoint): string {
  return endpoint.network === "unix" ? "localhost" : endpoint.host === "" ? `localhost${endpoint.name}` : endpoint.name;
}

export interface ForwardProxy {
  readonly scheme: "http" | "https" | "socks5";
  readonly endpoint: TcpEndpoint;
  readonly user: string;
  readonly password: string;
}

export type TcpEndpoint = Endpoint & { readonly network: "tcp" };
