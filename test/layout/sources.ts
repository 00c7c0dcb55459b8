import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { filesUnder, ROOT } from "../support/mod.ts";

export function readText(path: string): string {
  return readFileSync(join(ROOT, path), "utf8");
}

/** The product's modules, by their paths from the root. */
export const MODULES = [...filesUnder("grammar", "src").filter((path) => path.endsWith(".ts")), "mod.ts"];

/** The modules of ours that a module imports: for values or types, at once or lazily. */
export function importsOf(path: string, text: string): string[] {
  return [...text.matchAll(/\b(?:from|import)\s*\(?\s*"(\.\.?\/[^"]+\.ts)"/g)].map(([, to]) =>
    join(dirname(path), to!)
  );
}

/** Some path along imports that ends where it began, or null. */
export function findCycle(imports: ReadonlyMap<string, readonly string[]>): string[] | null {
  const cleared = new Set<string>();
  function search(trail: string[], path: string): string[] | null {
    if (trail.includes(path)) return [...trail.slice(trail.indexOf(path)), path];
    if (cleared.has(path)) return null;
    for (const next of imports.get(path) ?? []) {
      const cycle = search([...trail, path], next);
      if (cycle !== null) return cycle;
    }
    cleared.add(path);
    return null;
  }
  return imports.keys().map((path) => search([], path)).find((cycle) => cycle !== null) ?? null;
}
