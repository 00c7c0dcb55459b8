// Lists each site on each of its listeners, and the plainest requests for it.

import type { Plan, Server, Site } from "../../config/plan.ts";
import { Dictionary, PLAIN_ATTRIBUTES, type RequestAttributes } from "../fuzz/dictionary.ts";
import { type AssumedFiles, authorityAt, type Probe, PROBE_DEFAULTS } from "./probe.ts";

/** A site on one of its listeners. */
export interface EntryPoint {
  readonly server: Server;
  readonly site: Site;
  /** A host name that leads to it. */
  readonly name: string;
  readonly dictionary: Dictionary;
}

/** A probe, in the parts that fuzzing varies. */
export interface FuzzInput {
  readonly entryPoint: EntryPoint;
  readonly attributes: RequestAttributes;
  readonly path: string;
  /** An extra key=value for the query, for a rewrite that builds the path from that value. */
  readonly pathInQuery: string | null;
  readonly files: AssumedFiles;
}

/** Each site once for each listener that it is on. */
export function entryPointsOf(plan: Plan): EntryPoint[] {
  const dictionary = plan.sites.map((site) => new Dictionary(plan, site));
  return plan.servers.flatMap((server) => {
    const anyName = server.hosts.some(({ host }) => host === "localhost") ? "any.example" : "localhost";
    return [...Map.groupBy(server.hosts, ({ site }) => site)].map(([index, [first]]) => ({
      server,
      site: plan.sites[index]!,
      name: first!.host.replaceAll("*", "x") || anyName,
      dictionary: dictionary[index]!,
    }));
  });
}

/** The client has no credentials, so an auth server refuses it. */
export function probeOf(plan: Plan, { entryPoint, attributes, path, pathInQuery, files }: FuzzInput): Probe {
  const query = [attributes.query, pathInQuery].filter((part) => part !== null);
  return {
    ...PROBE_DEFAULTS,
    server: entryPoint.server,
    host: authorityAt(plan, entryPoint.server, attributes.host ?? entryPoint.name),
    target: query.length === 0 ? path : `${path}?${query.join("&")}`,
    method: attributes.method,
    fields: attributes.fields,
    client: attributes.client,
    authStatus: 401,
    files,
  };
}

export function filesFor({ dictionary }: EntryPoint): readonly AssumedFiles[] {
  return dictionary.readsFiles ? ["real", "dotted", "all"] : ["real"];
}

/** The plainest request for each route, and for each path that the site mentions. */
export function* plainInputs(entryPoint: EntryPoint): Generator<FuzzInput> {
  const { routeSamples, paths, attributeSets } = entryPoint.dictionary;
  for (const files of filesFor(entryPoint)) {
    for (const { path, attributes } of routeSamples) yield { entryPoint, attributes, path, pathInQuery: null, files };
    for (const path of paths) yield { entryPoint, attributes: PLAIN_ATTRIBUTES, path, pathInQuery: null, files };
    for (const attributes of attributeSets.values()) {
      yield { entryPoint, attributes, path: "/x", pathInQuery: null, files };
    }
  }
}
