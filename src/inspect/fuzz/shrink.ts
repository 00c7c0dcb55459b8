import { escapePathValue } from "../../uri/escape.ts";
import { cleanView } from "../../uri/view.ts";
import type { Attempt } from "./inputs.ts";
import { type Manner, PLAIN_MANNER } from "./dictionary.ts";

const MAX_ROUNDS = 50;

function weightOf({ path, manner, files }: Attempt): number {
  const unusual = (["method", "client", "host"] as const).filter((key) => manner[key] !== PLAIN_MANNER[key]).length;
  const marks = path.match(/[A-Z%;]/g)?.length ?? 0;
  return path.length + marks + unusual + manner.fields.length + (manner.query === null ? 0 : 1) +
    ["real", "dotted", "all"].indexOf(files);
}

function withoutSegment(fromEnd: number): (path: string) => string {
  return (path) => {
    const segments = path.split("/");
    // A path keeps its last name: "/private/x" says more than "/private".
    return fromEnd + 2 < segments.length ? segments.toSpliced(-2 - fromEnd, 1).join("/") : path;
  };
}

const PATH_EDITS: readonly ((path: string) => string)[] = [
  (path) => escapePathValue(cleanView(path)),
  (path) => path.replace(/%..|[A-Z]/g, (match) => match.length === 1 ? match.toLowerCase() : match),
  (path) => path.replace(";x", ""),
  (path) => path.replace(/[^/]+$/, "x"),
  (path) => path.replace(/(\/[^/]+)\/x$/, "$1"),
  ...[0, 1, 2, 3, 4, 5].map(withoutSegment),
];

function* simplerThan(attempts: readonly Attempt[]): Generator<Attempt[]> {
  const { fields } = attempts[0]!.manner;
  const manners: Partial<Manner>[] = [
    ...(["method", "client", "query", "host"] as const).map((key) => ({ [key]: PLAIN_MANNER[key] })),
    ...fields.map((_, index) => ({ fields: fields.toSpliced(index, 1) })),
  ];
  for (const change of manners) yield attempts.map((one) => ({ ...one, manner: { ...one.manner, ...change } }));
  for (const files of ["real", "dotted"] as const) yield attempts.map((one) => ({ ...one, files }));
  for (const edit of PATH_EDITS) {
    const edited = attempts.map((one) => ({ ...one, path: edit(one.path) }));
    yield edited;
    for (let index = 0; attempts.length > 1 && index < attempts.length; index++) {
      yield attempts.with(index, edited[index]!);
    }
  }
}

/**
 * Makes requests plainer for as long as they still show the finding. Those of one finding are shrunk together, since a
 * way round a guard is a pair that must keep ending at one place; `fc.check` would shrink each on its own.
 */
export async function shrink(
  attempts: Attempt[],
  shows: (attempts: Attempt[]) => Promise<boolean>,
): Promise<Attempt[]> {
  const weigh = (some: readonly Attempt[]): number => some.reduce((sum, one) => sum + weightOf(one), 0);
  rounds: for (let round = 0; round < MAX_ROUNDS; round++) {
    for (const simpler of simplerThan(attempts)) {
      if (weigh(simpler) >= weigh(attempts) || !await shows(simpler)) continue;
      attempts = simpler;
      continue rounds;
    }
    break;
  }
  return attempts;
}
