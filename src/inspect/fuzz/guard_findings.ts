// Words the findings about guards, each with a suggested fix.

import type { Node } from "../../config/plan.ts";
import { hostName } from "../../graph/site_table.ts";
import { toText } from "../../uri/bytes.ts";
import { splitTarget } from "../../uri/target.ts";
import { foldedView } from "../../uri/view.ts";
import { Quoter } from "../offline/quoter.ts";
import { type Disposition, targetChanges } from "./disposition.ts";
import type { Finding } from "./finding.ts";

function fixFor(refused: Disposition, open: Disposition): string {
  const guard = Quoter.where(refused.guard!.node.at);
  const answering = Quoter.where(open.destination.by.at);
  const [refusedPath, openPath] = [splitTarget(refused.run.probe.target).path, splitTarget(open.run.probe.target).path];
  if (refused.run.site !== open.run.site && hostName(refused.run.probe.host) === hostName(open.run.probe.host)) {
    return `Repeat the guard in front of ${answering}, or bind that site to an address that strangers cannot reach.`;
  }
  if (refused.run.probe.host !== open.run.probe.host || refused.run.site !== open.run.site) {
    return `Repeat the guard in front of ${answering}, unless the upstream itself tells the two hosts apart.`;
  }
  const { node: last, traits } = targetChanges(open.run).at(-1) ?? {};
  const strips = traits?.pathEdits?.some(({ kind }) => kind === "prefix");
  if (last !== undefined && strips && traits?.serves) {
    return `Refuse ${toText(openPath)} too, in a handle block of its own: ${last.name} sorts among those.`;
  }
  if (last !== undefined && strips && traits?.routes) {
    return `Repeat the guard inside the ${last.name} at ${Quoter.where(last.at)}, where the prefix is off.`;
  }
  if (last !== undefined && last !== open.destination.by) {
    return `Run the guard after ${Quoter.where(last.at)}, which changes the path; a route block runs as it is written.`;
  }
  if (foldedView(refusedPath) === foldedView(openPath)) {
    return `Make the matcher of ${guard} take every spelling: use "path", or start its pattern with (?i).`;
  }
  return `Widen the matcher of ${guard} to take ${toText(openPath)} too, or repeat the guard in front of ${answering}.`;
}

export function describeBypass(refused: Disposition, open: Disposition): Finding {
  const { node } = refused.guard!;
  const { by, description } = open.destination;
  const status = refused.run.outcome.reply.status;
  return {
    kind: "guard",
    message: `a way round the guard at ${Quoter.where(node.at)}`,
    requests: [
      {
        probe: refused.run.probe,
        result: `is refused${status ? ` with ${status}` : ""}, on its way to ${refused.destination.description}`,
      },
      { probe: open.run.probe, result: `reaches ${description}` },
    ],
    lines: [
      { place: node.at, role: "the guard" },
      ...targetChanges(open.run).filter((ran) => ran.node !== by).map((ran) => ({
        place: ran.node.at,
        role: "changes the path",
      })),
      { place: by.at, role: "serves it" },
    ],
    mend: fixFor(refused, open),
  };
}

export function describeLeak({ guard, run, destination }: Disposition, leak: Node): Finding {
  return {
    kind: "guard",
    message: `an error route undoes the guard at ${Quoter.where(guard!.node.at)}`,
    requests: [{ probe: run.probe, result: `is refused, and reaches ${destination.description} all the same` }],
    lines: [{ place: guard!.node.at, role: "the guard" }, { place: leak.at, role: "serves it" }],
    mend: "Give handle_errors the statuses that it is meant for, as in handle_errors 404, or rewrite to an error page.",
  };
}
