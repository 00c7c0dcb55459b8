// Tracks the editor's open files, and loads the config that each belongs to.

import { statSync } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import process from "node:process";
import type { Diagnostic } from "../../config/document.ts";
import { loadConfig } from "../../config/load.ts";
import { readBytes } from "../../config/read/read_bytes.ts";
import { REGISTRY } from "../../directives/registry.ts";
import { advise, type PlacedAdvice } from "../advice/advise.ts";
import { ParsedFile, uriOf } from "./parsed_file.ts";

/** A main Caddyfile with all that it imports. */
export interface Project {
  /** By the names that places give. */
  readonly files: ReadonlyMap<string, ParsedFile>;
  readonly diagnostics: readonly Diagnostic[];
  /** None while the config has errors. */
  advice(): Promise<PlacedAdvice[]>;
}

/** The open files, and the configs that they are parts of. */
export class Workspace {
  readonly #open = new Map<string, ParsedFile>();
  readonly #projects = new Map<string, Project | null>();

  get openFiles(): ParsedFile[] {
    return [...this.#open.values()];
  }

  open(file: ParsedFile): void {
    this.#open.set(file.name, file);
    this.forget();
  }

  close(name: string): void {
    this.#open.delete(name);
    this.forget();
  }

  file(name: string): ParsedFile | undefined {
    return this.#open.get(name);
  }

  /** Drops what was read, as a file may have changed. */
  forget(): void {
    this.#projects.clear();
  }

  /** A part makes sense only where it is imported: by a `Caddyfile` in its folder or above, or by another open file. */
  projectOf({ name }: ParsedFile): Project {
    const above: string[] = [];
    for (let path = name; isAbsolute(path) && path !== dirname(path); path = dirname(path)) {
      above.push(join(dirname(path), "Caddyfile"));
    }
    const own = this.#project(name)!;
    const others = basename(name) === "Caddyfile" ? this.#open.keys() : [...above, ...this.#open.keys()];
    let best = own;
    for (const root of others) {
      const project = this.#project(root);
      if (project?.files.has(name) && project.files.size > best.files.size) best = project;
    }
    return best;
  }

  #project(root: string): Project | null {
    if (!this.#projects.has(root)) this.#projects.set(root, this.#load(root));
    return this.#projects.get(root)!;
  }

  #load(root: string): Project | null {
    const readFile = (path: string): string | undefined => this.#open.get(path)?.lines.text;
    const content = readFile(root) ?? readIfPossible(root);
    if (content === null) return null;
    const addresses = new Set(this.openFiles.flatMap(addressVariables));
    // The editor's environment is rarely the server's. Without some address, a site's lines would go unchecked.
    const env = (name: string): string | undefined =>
      process.env[name] ?? (addresses.has(name) ? `${name.toLowerCase()}.example` : undefined);
    const { plan, diagnostics, sources } = loadConfig({ name: root, content }, REGISTRY, { env, readFile });
    const files = new Map<string, ParsedFile>();
    for (const [name, text] of sources) files.set(name, this.#open.get(name) ?? new ParsedFile(uriOf(name), text));
    let advice: Promise<PlacedAdvice[]> | undefined;
    // A config that cannot be built here may well be buildable on its server.
    return {
      files,
      diagnostics,
      advice: () => advice ??= plan ? advise(plan, sources, "quick").catch(() => []) : Promise.resolve([]),
    };
  }
}

function addressVariables(file: ParsedFile): string[] {
  const heads = file.entries.flatMap(({ words, block }) => block === null ? [] : words);
  return heads.flatMap(({ text }) => /(?:^|\/\/|\.)\{\$(\w+)\}(?:,|:.*)?$/.exec(text)?.[1] ?? []);
}

function readIfPossible(path: string): Uint8Array | null {
  try {
    return statSync(path).isFile() ? readBytes(path) : null;
  } catch {
    return null;
  }
}
