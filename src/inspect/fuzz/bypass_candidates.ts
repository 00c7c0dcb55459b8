import { escapeQueryValue } from "../../uri/escape.ts";
import { rooted } from "../../uri/target.ts";
import { decodePath } from "../../uri/view.ts";
import { type Attempt, type Entrance, RESPELLINGS } from "./inputs.ts";

const MAX_TAILS = 5;

/** A path, and what is left of it after each of its first segments. */
function tailsOf(path: string): string[] {
  const tails = [...path.matchAll(/\//g)].map(({ index }) => path.slice(index));
  return [path, ...tails.slice(-MAX_TAILS)];
}

/**
 * Requests that might end where `attempt` does, which is at `reached`: they undo what the entrance's lines do to a
 * path. The likely ones come first.
 */
export function* detours(attempt: Attempt, reached: string, entrance: Entrance): Generator<Attempt> {
  const { prefixes, suffixes, replacements, carriers, sketches, manners } = entrance.words;
  const cores = new Set([attempt.path, reached].flatMap(tailsOf));
  for (const core of [...cores]) {
    for (const suffix of [...suffixes, "index.html", "index.php", ".php"]) {
      if (core.endsWith(suffix)) cores.add(rooted(core.slice(0, core.length - suffix.length)));
    }
    for (const [find, replacement] of replacements) {
      const undone = replacement === ""
        ? [core.replace(/[^/]*$/, (name) => find + name), core + find]
        : [core.replaceAll(replacement, () => find), core.replace(replacement, () => find)];
      for (const path of undone) cores.add(rooted(path));
    }
  }
  const hosts = new Set([entrance === attempt.entrance ? attempt.manner.host : null]);
  for (const { host } of manners.values()) hosts.add(host);
  for (const host of hosts) {
    const at = (path: string, carried: string | null = null): Attempt => ({
      ...attempt,
      entrance,
      manner: { ...attempt.manner, host },
      path,
      carried,
    });
    for (const suffix of ["", ...suffixes]) {
      for (const prefix of ["", ...prefixes]) for (const core of cores) yield at(prefix + core + suffix);
    }
    for (const key of carriers) {
      for (const { path } of sketches) {
        for (const core of cores) yield at(path, `${key}=${escapeQueryValue(decodePath(core).slice(1))}`);
      }
    }
    for (const prefix of ["", ...prefixes]) {
      for (const respell of RESPELLINGS) {
        for (const nth of [0, 1]) yield at(respell(prefix + (prefix === "" ? attempt.path : reached), nth));
      }
    }
  }
}
