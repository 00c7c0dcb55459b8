// Turns Bun's optimising compiler on once start-up is over.

import process from "node:process";

declare const Bun: { readonly unsafe: { setJITPolicy(scale: number): void } };

const START_UP = 200;

/**
 * A bytecode executable is built to start with its compiler held back: compiling code that runs only at start-up took a
 * quarter of the time to the first answer. This lets the compiler go once that is over.
 */
export function releaseCompilerSoon(): void {
  if (process.versions.bun !== undefined) setTimeout(() => Bun.unsafe.setJITPolicy(1), START_UP).unref();
}
