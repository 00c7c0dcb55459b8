import assert from "node:assert/strict";
import { findCycle, importsOf, MODULES, readText } from "./sources.ts";

const HTTP = ["uri", "http"];
const PARTS = [...HTTP, "grammar", "config", "graph", "upstream", "files", "passwords", "storage", "tls", "observe"];
const VOCABULARY = [...PARTS, "matchers", "directives", "options"];

/** What each layer may import besides itself, as docs/architecture.md has it. */
const LAYERS: Record<string, string[]> = {
  grammar: [],
  uri: [],
  http: ["uri"],
  config: ["grammar"],
  graph: [...HTTP, "config"],
  upstream: HTTP,
  files: HTTP,
  passwords: HTTP,
  storage: HTTP,
  tls: [...HTTP, "storage"],
  observe: [...HTTP, "storage"],
  matchers: PARTS,
  options: [...PARTS, "matchers"],
  directives: VOCABULARY,
  serve: VOCABULARY,
  inspect: VOCABULARY,
  cli: [...VOCABULARY, "serve", "inspect"],
  entry: [...VOCABULARY, "serve", "inspect", "cli"],
};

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
  assert.deepEqual([...new Set(MODULES.map(layerOf))].filter((layer) => !(layer in LAYERS)), []);
  const wrong = [...imports].flatMap(([path, others]) =>
    others.filter((other) => ![layerOf(path), ...LAYERS[layerOf(path)]!].includes(layerOf(other)))
      .map((other) => `${path} imports ${other}`)
  );
  assert.deepEqual(wrong, []);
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
