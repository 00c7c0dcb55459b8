import { renderDiagnostics } from "../../../src/config/diagnostics/render.ts";
import type { Line } from "../../../src/config/document.ts";
import { loadConfig } from "../../../src/config/load.ts";
import { readDocument } from "../../../src/config/read/read_document.ts";
import { REGISTRY } from "../../../src/directives/registry.ts";
import { type Files, TempFolder } from "../../support/mod.ts";

type Setting = { files?: Files; env?: Record<string, string> };

/** Loads a config in a folder of its own. `errors` has "file:line:column message" for each. */
export function load(content: string | Uint8Array, { files, env = {} }: Setting = {}) {
  using folder = new TempFolder(files);
  const name = folder.join("Caddyfile");
  const { plan, diagnostics, sources } = loadConfig({ name, content }, REGISTRY, { env: (key) => env[key] });
  const relative = (text: string) => text.replaceAll(`${folder.path}/`, "");
  const list = (severity: string) =>
    diagnostics.filter((one) => one.severity === severity)
      .map(({ place, message }) => relative(`${place.file}:${place.line}:${place.column} ${message}`));
  const report = relative(renderDiagnostics(diagnostics, sources, { color: false }));
  return { plan, errors: list("error"), warnings: list("warning"), report };
}

/** Each site as its addresses and then its lines, with "|" between words. */
export function read(content: string | Uint8Array, { files, env = {} }: Setting = {}) {
  using folder = new TempFolder(files);
  const { document, diagnostics } = readDocument({ name: folder.join("Caddyfile"), content }, {
    env: (key) => env[key],
  });
  const errors = diagnostics.filter(({ severity }) => severity === "error");
  if (errors.length > 0) throw new Error(errors.map(({ message }) => message).join("\n"));
  const show = ({ name, args, block }: Line): string =>
    [name, ...args].map(({ text }) => text).join("|") + (block ? `{${block.map(show).join(";")}}` : "");
  return document.sites.map((
    { addresses, lines },
  ) => [addresses.map(({ text }) => text).join("|"), ...lines.map(show)]);
}
