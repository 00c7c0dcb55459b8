// Loads the CEL library on first use.

import { createRequire } from "node:module";

type Library = typeof import("@marcbachmann/cel-js/evaluator");

let loaded: Library | undefined;

/**
 * Loading the library takes a tenth of the program's start, and most configs have no expression. A config is read
 * without waiting, so this cannot be `await import`; and the bundler follows only a plain `require`.
 */
export function library(): Library {
  if (typeof require === "function") return loaded ??= require("@marcbachmann/cel-js/evaluator") as Library;
  return loaded ??= createRequire(import.meta.url)("@marcbachmann/cel-js/evaluator") as Library;
}
