import { webRequest } from "../../src/upstream/web_client.ts";
import { Child, freePort, lacking, LOOPBACK, TempFolder, tool } from "../support/mod.ts";
import { httpsGlobals } from "./clients.ts";
import { makePair, pairFiles } from "./pki.ts";

export const NO_PEBBLE = { ignore: lacking("pebble", "pebble-challtestsrv", "curl", "openssl") };

interface Options {
  /** Of certificates, in seconds. */
  readonly lifetime?: number;
  readonly macKeys?: Readonly<Record<string, string>>;
  readonly env?: Readonly<Record<string, string>>;
  /** A DNS server to ask instead of the one for which every name leads to loopback. */
  readonly dnsServer?: string;
}

/** A test CA for which every name leads to loopback, where it validates on `httpPort` and `tlsPort`. */
export class Pebble {
  readonly httpPort = freePort();
  readonly tlsPort = freePort();
  readonly folder = new TempFolder();
  readonly rootFile = this.folder.join("root.crt");
  private readonly port = freePort();
  private readonly managementPort = freePort();
  private readonly dnsPort = freePort();
  readonly own = makePair("Pebble's own root", { ca: true });
  readonly directory = `https://${LOOPBACK}:${this.port}/dir`;
  private dns: Child | undefined;
  ca!: Child;

  constructor(private readonly options: Options = {}) {}

  /** For `startFairway`: the ports on which the CA validates. */
  get env() {
    return { PORT: String(this.tlsPort), PORT2: String(this.httpPort) };
  }

  get orders(): number {
    return this.ca.output.split("Added order ").length - 1;
  }

  globals(more = ""): string {
    return httpsGlobals(`acme_ca ${this.directory}\nacme_ca_root ${this.folder.join("own.crt")}\n${more}`);
  }

  /** After a `stop`, it starts as a CA that has forgotten everything. */
  async start(): Promise<this> {
    const { lifetime, macKeys, env } = this.options;
    const pebble = {
      listenAddress: `${LOOPBACK}:${this.port}`,
      managementListenAddress: `${LOOPBACK}:${this.managementPort}`,
      certificate: "api.crt",
      privateKey: "api.key",
      httpPort: this.httpPort,
      tlsPort: this.tlsPort,
      certificateValidityPeriod: lifetime,
      externalAccountBindingRequired: macKeys !== undefined,
      externalAccountMACKeys: macKeys,
    };
    const api = makePair("Pebble", { signer: this.own, names: [LOOPBACK] });
    this.folder.write({ "config.json": JSON.stringify({ pebble }), ...pairFiles({ api, own: this.own }) });
    this.dns ??= new Child([
      tool("pebble-challtestsrv"),
      ...["-dns01", `${LOOPBACK}:${this.dnsPort}`, "-management", `${LOOPBACK}:${freePort()}`],
      ...["-http01", "", "-https01", "", "-tlsalpn01", "", "-defaultIPv6", ""],
    ]);
    this.ca = new Child([
      tool("pebble"),
      "-config",
      "config.json",
      "-dnsserver",
      this.options.dnsServer ?? `${LOOPBACK}:${this.dnsPort}`,
    ], {
      cwd: this.folder.path,
      env: { PEBBLE_VA_NOSLEEP: "1", PEBBLE_AUTHZREUSE: "0", ...env },
    });
    await Promise.all([
      this.dns.waitForListeners(this.dnsPort),
      this.ca.waitForListeners(this.port, this.managementPort),
    ]);
    this.folder.write({ "root.crt": await this.root(0) });
    return this;
  }

  async root(index: number): Promise<string> {
    const url = `https://${LOOPBACK}:${this.managementPort}/roots/${index}`;
    return (await webRequest({ url, roots: [this.own.cert], timeout: 30_000 })).text;
  }

  async stop(): Promise<void> {
    await this.ca?.[Symbol.asyncDispose]();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all([this.stop(), this.dns?.[Symbol.asyncDispose]()]);
    this.folder[Symbol.dispose]();
  }
}

/** One Pebble for the tests of a file that neither stop it nor need options. Each call forgets what it has printed. */
export function sharedPebble(): () => Pebble {
  let pebble: Pebble | undefined;
  if (!NO_PEBBLE.ignore) Deno.test.beforeAll(async () => void await (pebble = new Pebble()).start());
  Deno.test.afterAll(() => pebble?.[Symbol.asyncDispose]());
  return () => {
    pebble!.ca.stdout = pebble!.ca.stderr = "";
    return pebble!;
  };
}

/** A site that greets, with these lines for its ACME issuer. */
export const site = (name: string, ...issuer: string[]) =>
  `${name} {\n respond "hello ${name}"\n${
    issuer.length ? `tls {\n issuer acme {\n${issuer.join("\n")}\n}\n}` : ""
  }\n}\n`;
