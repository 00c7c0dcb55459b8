// Simplifies the requests of a finding, so that the report shows the plainest ones.

import { escapePathValue } from "../../uri/escape.ts";
import { cleanView } from "../../uri/view.ts";
import type { FuzzInput } from "../offline/entry_points.ts";
import { PLAIN_ATTRIBUTES, type RequestAttributes } from "./dictionary.ts";

const MAX_ROUNDS = 50;

function weightOf({ path, attributes, files }: FuzzInput): number {
  const unusual =
    (["method", "client", "host"] as const).filter((key) => attributes[key] !== PLAIN_ATTRIBUTES[key]).length;
  const marks = path.match(/[A-Z%;]/g)?.length ?? 0;
  return path.length + marks + unusual + attributes.fields.length + (attributes.query === null ? 0 : 1) +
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

function* simplerThan(inputs: readonly FuzzInput[]): Generator<FuzzInput[]> {
  const { fields } = inputs[0]!.attributes;
  const attributeSets: Partial<RequestAttributes>[] = [
    ...(["method", "client", "query", "host"] as const).map((key) => ({ [key]: PLAIN_ATTRIBUTES[key] })),
    ...fields.map((_, index) => ({ fields: fields.toSpliced(index, 1) })),
  ];
  for (const change of attributeSets) {
    yield inputs.map((one) => ({ ...one, attributes: { ...one.attributes, ...change } }));
  }
  for (const files of ["real", "dotted"] as const) yield inputs.map((one) => ({ ...one, files }));
  for (const edit of PATH_EDITS) {
    const edited = inputs.map((one) => ({ ...one, path: edit(one.path) }));
    yield edited;
    for (let index = 0; inputs.length > 1 && index < inputs.length; index++) {
      yield inputs.with(index, edited[index]!);
    }
  }
}

/**
 * Makes requests plainer for as long as they still show the finding. Those of one finding are shrunk together, since a
 * guard bypass is a pair that must keep the same destination; `fc.check` would shrink each on its own.
 */
export async function shrink(
  inputs: FuzzInput[],
  shows: (inputs: FuzzInput[]) => Promise<boolean>,
): Promise<FuzzInput[]> {
  const weigh = (some: readonly FuzzInput[]): number => some.reduce((sum, one) => sum + weightOf(one), 0);
  rounds: for (let round = 0; round < MAX_ROUNDS; round++) {
    for (const simpler of simplerThan(inputs)) {
      if (weigh(simpler) >= weigh(inputs) || !await shows(simpler)) continue;
      inputs = simpler;
      continue rounds;
    }
    break;
  }
  return inputs;
}
