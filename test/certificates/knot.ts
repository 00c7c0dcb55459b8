import { Buffer } from "node:buffer";
import { chmodSync } from "node:fs";
import { Child, freePort, lacking, LOOPBACK, runCommand, TempFolder, tool } from "../support/mod.ts";

export const NO_KNOT = { ignore: lacking("knotd", "kdig", "knsupdate") };
export const TSIG_KEY = Buffer.alloc(32, "a key for tests").toString("base64");

/** The name server of zone.test, where every name leads to loopback. It takes updates that are signed with TSIG_KEY. */
export class Knot {
  readonly port = freePort();
  readonly address = `${LOOPBACK}:${this.port}`;
  readonly folder = new TempFolder();
  /** A program for the `exec` provider, ours or lego's. It notes its arguments in the file "calls". */
  readonly program = this.folder.join("update");
  private child: Child | undefined;

  async start(): Promise<this> {
    const { path } = this.folder;
    this.folder.write({
      "knot.conf": `server:\n  rundir: ${path}\n  listen: ${LOOPBACK}@${this.port}\ndatabase:\n  storage: ${path}
log:\n  - target: stderr\n    any: info\nkey:\n  - id: fairway\n    algorithm: hmac-sha256\n    secret: ${TSIG_KEY}
acl:\n  - id: update\n    key: fairway\n    action: update
zone:\n  - domain: zone.test\n    file: ${path}/zone\n    acl: update\n`,
      zone: `$TTL 60\n@ SOA ns admin 1 60 60 60 1\n@ NS ns\n@ A ${LOOPBACK}\n* A ${LOOPBACK}\nns A ${LOOPBACK}
_acme-challenge TXT "foreign"\n_acme-challenge.aliased CNAME target\n`,
      update: `#!/bin/sh\necho "$1 $2" >>${path}/calls\n[ "$1" = present ] && change="add $2 60" || change="del $2"
printf '%s\\n' "server ${LOOPBACK} ${this.port}" "zone zone.test." "$change TXT \\"$3\\"" send |
  ${tool("knsupdate")} -y hmac-sha256:fairway:${TSIG_KEY}\n`,
    });
    chmodSync(this.program, 0o755);
    this.child = new Child([tool("knotd"), "-c", this.folder.join("knot.conf")]);
    await this.child.waitForOutput("loaded, serial");
    await this.child.waitForListeners(this.port);
    return this;
  }

  async values(name: string): Promise<string> {
    return (await runCommand([tool("kdig"), `@${LOOPBACK}`, "-p", `${this.port}`, "+short", name, "TXT"])).stdout
      .trim();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.child?.[Symbol.asyncDispose]();
    this.folder[Symbol.dispose]();
  }
}
