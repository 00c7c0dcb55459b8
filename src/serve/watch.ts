// Notices changes to a config's files, for `run --watch`.

import { readDocument } from "../config/read/read_document.ts";
import { type ConfigOrigin, environmentOf, readAgain } from "./reload.ts";

const INTERVAL = 250;
/** A large config is read less often, so that watching takes at most this share of the time. */
const DUTY = 0.05;

/**
 * Calls `changed` when the text of a config or of its imports is no longer `loaded`. It reads rather than asks the
 * system, which also finds a new file under a glob, an editor's rename and a swapped symbolic link.
 */
export function watchConfig(origin: () => ConfigOrigin, loaded: Iterable<string>, changed: () => void): void {
  let known: string | null = JSON.stringify([...loaded]);
  let previous: string | null = known;
  function look(): void {
    const start = performance.now();
    const text = read(origin());
    // Seen twice, so that a file which is still being written is not loaded.
    if (text === previous && text !== known) {
      known = text;
      changed();
    }
    previous = text;
    setTimeout(look, Math.max(INTERVAL, (performance.now() - start) / DUTY));
  }
  setTimeout(look, INTERVAL);
}

function read(origin: ConfigOrigin): string | null {
  try {
    const { sources } = readDocument(readAgain(origin).source, { env: environmentOf(origin), mode: "literal" });
    return JSON.stringify([...sources.values()]);
  } catch {
    // The reload that follows reports it.
    return null;
  }
}
