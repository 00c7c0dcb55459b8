// The local CA, which signs for names that no public CA serves.

import type { Log } from "../runtime/log.ts";
import { segment, type Store } from "../storage/store.ts";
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

  constructor(private readonly settings: AuthoritySettings, private readonly store: Store, private readonly log: Log) {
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
    return this.loading ??= this.store.locked(folderOf(this.settings.id), () => this.load())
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

  private async load(): Promise<Signers> {
    const { id, name, rootName, intermediateName, intermediateLifetime } = this.settings;
    const root = this.givenRoot ?? await this.keep(
      "root.pem",
      this.known?.root,
      (root) => root.notAfter > Date.now(),
      () => create(rootName ?? `${name} - ${new Date().getFullYear()} ECC Root`, ROOT_LIFETIME, null),
    );
    const key = rootCertificateKey(id);
    if ((await this.store.load(key, splitChain))?.[0] !== root.chain[0]) {
      await this.store.save(key, root.chain[0]!);
      const details = { storage: this.store.storage.description, key };
      this.log("info", "pki", 'the local CA has a new root; "fairway trust" makes this machine trust it', details);
    }
    const intermediate = this.givenIntermediate ?? await this.keep(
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

  /** The stored one if it is good; or else the one in memory, or a new one, which is then stored. */
  private async keep(
    file: "root.pem" | "intermediate.pem",
    inMemory: Certificate | undefined,
    isGood: (certificate: Certificate) => boolean,
    make: () => Promise<Certificate>,
  ): Promise<Certificate> {
    const key = `${folderOf(this.settings.id)}/${file}`;
    const stored = await this.store.load(key, file === "root.pem" ? parseRoot : parseCertificate);
    if (stored !== null && isGood(stored)) return stored;
    const certificate = inMemory !== undefined && isGood(inMemory) ? inMemory : await make();
    await this.store.save(key, formatCertificate(certificate));
    return certificate;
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
