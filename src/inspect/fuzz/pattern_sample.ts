// Makes up texts that a regular expression is likely to match.

const FOR_CLASS: Readonly<Record<string, string>> = { d: "1", w: "x", s: " ", D: "x", W: "-", S: "x", p: "x", P: "1" };
const ANCHORS = "AzbB";
const TOKEN =
  /\\Q(.*?)(?:\\E|$)|\\([pP])(?:\{[^}]*\}|.)|\\(.)|\[(\^?\]?(?:\[:\^?\w+:\]|\\.|[^\]])*)\]|\(\?[a-zA-Z-]+\)|\((?:\?(?:P?<\w+>|[a-zA-Z-]*:))?|\{(\d+)(?:,\d*)?\}\??|[*+?]\??|./gs;
const MAX_SAMPLES = 8;

/** Stands in a sample where any text may: the last `.*` or `.+`, say. */
export const HOLE = "\0";

function fromClass(body: string): string {
  if (body.startsWith("^")) return [..."x1-"].find((character) => !body.includes(character)) ?? "_";
  if (body.startsWith("[:")) return /digit/.test(body) ? "1" : /upper/.test(body) ? "X" : "x";
  return body.startsWith("\\") ? FOR_CLASS[body[1]!] ?? body[1]! : body[0] ?? "";
}

/** A few texts that an RE2 pattern is likely to match. They are guesses: the real matcher is the judge. */
export function samplesOf(pattern: string): string[] {
  const tokens = [...pattern.matchAll(TOKEN)];
  let at = 0;

  function alternatives(): string[] {
    const found: string[] = [];
    let sequence = [""];
    for (; at < tokens.length && tokens[at]![0] !== ")";) {
      if (tokens[at]![0] === "|") {
        found.push(...sequence);
        sequence = [""];
        at++;
        continue;
      }
      const next = repeated();
      sequence = sequence.flatMap((head) => next.map((tail) => head + tail)).slice(0, MAX_SAMPLES);
    }
    return [...found, ...sequence].slice(0, MAX_SAMPLES);
  }

  function repeated(): string[] {
    const isDot = tokens[at]![0] === ".";
    const once = atom();
    const [mark = "", , , , , count] = tokens[at] ?? [];
    if (!/^[*+?]/.test(mark) && count === undefined) return once;
    at++;
    if (count !== undefined) return once.map((text) => text.repeat(Math.min(Number(count), 64)));
    if (isDot && mark[0] !== "?") return [HOLE];
    return mark[0] === "+" ? once : [...once, ""];
  }

  function atom(): string[] {
    const [token, quoted, unicode, escaped, members] = tokens[at++]!;
    if (quoted !== undefined) return [quoted];
    if (unicode !== undefined) return [FOR_CLASS[unicode]!];
    if (escaped !== undefined) return [ANCHORS.includes(escaped) ? "" : FOR_CLASS[escaped] ?? escaped];
    if (members !== undefined) return [fromClass(members)];
    if (token.startsWith("(") && !token.endsWith(")")) {
      const inner = alternatives();
      at++;
      return inner;
    }
    return [token === "." ? "x" : /^[(^$]/.test(token) ? "" : token];
  }

  return alternatives();
}
