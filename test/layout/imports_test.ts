import assert from "node:assert/strict";
import { REGISTRY } from "../../src/directives/registry.ts";
import { findCycle, importsOf, MODULES, readText } from "./sources.ts";

/** A folder may import from its own row and from those above it, as docs/internals/architecture.md has it. */
const ROWS = [
  ["grammar"],
  ["uri"],
  ["runtime"],
  ["http"],
  ["config"],
  ["storage"],
  ["upstream"],
  ["files", "compression", "cache", "templates", "rate_limit", "passwords", "certificates", "observe"],
  ["graph"],
  ["proxy"],
  ["matchers", "directives", "options"],
  ["serve"],
  ["inspect"],
  ["cli", "entry"],
];

function rowOf(layer: string): number {
  return ROWS.findIndex((row) => row.includes(layer));
}

function mayImport(from: string, to: string): boolean {
  return rowOf(to) <= rowOf(from) && !(from === "inspect" && to === "serve");
}

function layerOf(path: string): string {
  const folders = path.replace(/^src\//, "").split("/").slice(0, -1);
  return folders[0] ?? "entry";
}

const imports = new Map(MODULES.map((path) => [path, importsOf(path, readText(path))]));

Deno.test("every kind of import is seen", () => {
  const text = 'import type { A } from "./a.ts"; export * from "../b.ts"; import "./c.ts"; await import(\n"./d.ts");';
  assert.deepEqual(importsOf("src/x/y.ts", text), ["src/x/a.ts", "src/b.ts", "src/x/c.ts", "src/x/d.ts"]);
  assert.deepEqual(findCycle(new Map([["a", ["b"]], ["b", ["d", "c"]], ["c", ["b"]]])), ["b", "c", "b"]);
});

Deno.test("imports point up the table of layers", () => {
  assert.deepEqual([...new Set(MODULES.map(layerOf))].filter((layer) => rowOf(layer) < 0), []);
  const wrong = [...imports].flatMap(([path, others]) =>
    others.filter((other) => !mayImport(layerOf(path), layerOf(other)))
      .map((other) => `${path} imports ${other}`)
  );
  assert.deepEqual(wrong, []);
});

Deno.test("a capability knows nothing of the Caddyfile's syntax", () => {
  const below = MODULES.filter((path) => ROWS[rowOf("files")]!.includes(layerOf(path)));
  assert.deepEqual(below.filter((path) => imports.get(path)!.some((to) => to.startsWith("src/config/schema/"))), []);
});

Deno.test("no code of the tools or the proxy tells directives apart by their names", () => {
  const shared = new Set([...REGISTRY.matchers.map(({ name }) => name), "error", "respond", "uri", "route", "root"]);
  const names = REGISTRY.directives.map(({ name }) => name).filter((name) => !shared.has(name));
  const pattern = new RegExp(`(?:name [!=]== |new Set\\(\\[[^\\]]*)"(${names.join("|")})"`);
  const tools = MODULES.filter((path) => ["inspect", "proxy", "graph", "serve", "cli"].includes(layerOf(path)));
  assert.deepEqual(tools.filter((path) => pattern.test(readText(path))), []);
});

Deno.test("every module opens with a sentence on what it does", () => {
  assert.deepEqual(MODULES.filter((path) => !/^\/\/ \S/.test(readText(path))), []);
});

Deno.test("no imports form a cycle", () => {
  assert.equal(findCycle(imports)?.join(" → "), undefined);
});

Deno.test("only an adapter file names its runtime", () => {
  const code = (path: string): string => readText(path).replace(/\/\*[^]*?\*\/|\/\/.*|"(?:[^"\\\n]|\\.)*"/g, "");
  const wrong = ["Deno", "Bun"].flatMap((runtime) =>
    MODULES.filter((path) => !path.endsWith(`_${runtime.toLowerCase()}.ts`))
      .filter((path) => new RegExp(`\\b${runtime}\\??\\.\\w`).test(code(path)))
      .map((path) => `${path} names ${runtime}`)
  );
  assert.deepEqual(wrong, []);
});

Deno.test("the product imports only packages that an install brings", () => {
  const installed = Object.keys(JSON.parse(readText("package.json")).dependencies);
  const wrong = MODULES.flatMap((path) =>
    [...readText(path).matchAll(/(?:^(?:import|export|\}).* from |^import |\bimport\()"((?:@[\w.-]+\/)?\w[\w.:-]*)/gm)]
      .filter(([, name]) => !/^(node|bun):/.test(name!) && !installed.includes(name!))
      .map(([, name]) => `${path} imports ${name}`)
  );
  assert.deepEqual(wrong, []);
});

Deno.test("the lock file holds no download address, so that any registry will do", () => {
  assert.doesNotMatch(readText("deno.lock"), /https?:\/\/|"tarball"/);
});
