// The local CA, which signs for names that no public CA serves.

import { messageOf } from "../http/error.ts";
import type { Log } from "../runtime/log.ts";
import { codeOf } from "../runtime/socket/network.ts";
import { segment, type Store } from "../storage/store.ts";
import type { CaddyData } from "./caddy_data.ts";
import {
  type Certificate,
  formatCertificate,
  isIssuedBy,
  parseCertificate,
  renewalTime,
  splitChain,
} from "./certificate.ts";
import { readPair } from "./certificate_files.ts";
import type { Issuer } from "./issuer.ts";
import { type AuthoritySettings, type InternalSettings, ROOT_LIFETIME } from "./settings.ts";

/** The share of its lifetime at which an intermediate is replaced. */
const INTERMEDIATE_RENEWAL = 0.2;

interface Signers {
  readonly root: Certificate;
  readonly intermediate: Certificate;
}

/** Finds or makes one of the two signers. */
interface Keep {
  (
    file: "root.pem" | "intermediate.pem",
    own: Certificate | undefined,
    isGood: (certificate: Certificate) => boolean,
    make: () => Promise<Certificate>,
  ): Promise<Certificate>;
  /** Puts the root's certificate where clients can fetch it. */
  announce?(root: Certificate): Promise<void>;
}

/** The key of a CA's public root certificate. */
export function rootCertificateKey(id: string): string {
  return `${folderOf(id)}/root.crt`;
}

function folderOf(id: string): string {
  return `pki/authorities/${segment(id)}`;
}

/** A CA of our own: a root that clients are made to trust, and a short-lived intermediate that signs. */
export class LocalAuthority {
  private readonly givenRoot: Certificate | null;
  private readonly givenIntermediate: Certificate | null;
  private known: Signers | null = null;
  private loading: Promise<Signers> | null = null;

  constructor(
    private readonly settings: AuthoritySettings,
    private readonly store: Store,
    private readonly log: Log,
    private readonly caddy?: CaddyData,
  ) {
    this.givenRoot = settings.root === null ? null : readPair(settings.root);
    this.givenIntermediate = settings.intermediate === null ? null : readPair(settings.intermediate);
  }

  /** Reads them from the storage, and makes what is missing or old. */
  signers(): Promise<Signers> {
    if (this.known !== null && this.isFresh(this.known.intermediate)) return Promise.resolve(this.known);
    return this.refresh();
  }

  /** As `signers`, but always goes to the storage, and puts back what that has lost. */
  refresh(): Promise<Signers> {
    return this.loading ??= this.store.locked(folderOf(this.settings.id), () => this.load(this.stored()))
      .catch((error: unknown) => this.load(this.inMemory(error)))
      .then((signers) => this.known = signers).finally(() => this.loading = null);
  }

  issuer({ lifetime, signWithRoot }: InternalSettings): Issuer {
    return {
      id: segment(this.settings.id),
      local: true,
      issue: async ({ name, key }) => {
        const { root, intermediate } = await this.signers();
        const { signLeaf } = await import("./x509.ts");
        const signer = signWithRoot ? root : intermediate;
        const sent = signer.chain.filter((pem) => !isIssuedBy(pem, pem));
        return await signLeaf(name, key, lifetime, signer) + sent.join("");
      },
      restore: async () => void await this.refresh(),
      isOwnCertificate: async ({ chain }) => {
        const { root } = await this.signers();
        return chain.some((pem) => isIssuedBy(pem, root.chain[0]!));
      },
    };
  }

  private isFresh(intermediate: Certificate): boolean {
    if (intermediate === this.givenIntermediate) return true;
    return Date.now() < renewalTime(intermediate, INTERMEDIATE_RENEWAL);
  }

  private async load(keep: Keep): Promise<Signers> {
    const { id, name, rootName, intermediateName, intermediateLifetime } = this.settings;
    const root = this.givenRoot ?? await keep(
      "root.pem",
      this.known?.root,
      (root) => root.notAfter > Date.now(),
      async () =>
        await this.caddy?.root(id) ??
          create(rootName ?? `${name} - ${new Date().getFullYear()} ECC Root`, ROOT_LIFETIME, null),
    );
    await keep.announce?.(root);
    const intermediate = this.givenIntermediate ?? await keep(
      "intermediate.pem",
      this.known?.intermediate,
      (intermediate) => this.isFresh(intermediate) && isIssuedBy(intermediate.chain[0]!, root.chain[0]!),
      () => create(intermediateName ?? `${name} - ECC Intermediate`, intermediateLifetime, root),
    );
    if (!intermediate.chain.some((pem) => isIssuedBy(pem, root.chain[0]!))) {
      throw new Error(`the intermediate of the CA "${id}" is not signed by its root`);
    }
    return { root, intermediate };
  }

  /** Takes the stored one if it is good; or else the one in memory, or a new one, which is then stored. */
  private stored(): Keep {
    const { store, settings: { id } } = this;
    const keep: Keep = async (file, own, isGood, make) => {
      const key = `${folderOf(id)}/${file}`;
      const stored = await store.load(key, file === "root.pem" ? parseRoot : parseCertificate);
      const certificate = [stored, own, await this.recall(key)].find((one) => one && isGood(one)) ?? await make();
      if (certificate !== stored) await store.save(key, formatCertificate(certificate));
      await store.remember(key, formatCertificate(certificate));
      return certificate;
    };
    keep.announce = async (root) => {
      const key = rootCertificateKey(id);
      if ((await store.load(key, splitChain))?.[0] === root.chain[0]) return;
      await store.save(key, root.chain[0]!);
      const details = { storage: store.storage.description, key };
      this.log("info", "pki", 'the local CA has a new root; "fairway trust" makes this machine trust it', details);
    };
    return keep;
  }

  /** For a storage that cannot be written. A root is made only where the storage can be read, and is seen to have none. */
  private inMemory(cause: unknown): Keep {
    const { store } = this;
    return async (file, own, isGood, make) => {
      const key = `${folderOf(this.settings.id)}/${file}`;
      const stored = await store.peek(key, file === "root.pem" ? parseRoot : parseCertificate).catch(() => undefined);
      const recalled = await this.recall(key);
      const found = [stored, own, recalled].find((one) => one && isGood(one));
      if (found) return found;
      if (file === "root.pem") {
        if (stored === undefined || codeOf(cause) === "") throw cause;
        const details = { storage: store.storage.description, error: messageOf(cause) };
        this.log(
          "warn",
          "pki",
          "the storage cannot be written, so the local CA's root lasts only until the server stops",
          details,
        );
      }
      return parseCertificate(await store.remember(key, formatCertificate(await make()), recalled === null));
    };
  }

  private async recall(key: string): Promise<Certificate | null> {
    const text = await this.store.recall(key);
    return text === null ? null : parseCertificate(text);
  }
}

async function create(name: string, lifetime: number, signer: Certificate | null): Promise<Certificate> {
  const { generateKey, signAuthority } = await import("./x509.ts");
  const key = await generateKey("p256");
  return parseCertificate(await signAuthority(name, key, lifetime, signer), key);
}

/** A flipped bit can leave a root that reads well, and that no client knows. */
function parseRoot(text: string): Certificate {
  const root = parseCertificate(text);
  if (!isIssuedBy(root.chain[0]!, root.chain[0]!)) throw new Error("its signature is wrong");
  return root;
}
