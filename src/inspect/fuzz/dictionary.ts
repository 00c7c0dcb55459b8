// Collects the paths, prefixes, suffixes, methods and headers that a site mentions, to build requests from.

import type { Node, Plan, Route, Site } from "../../config/plan.ts";
import type { PathEdit, Traits } from "../../graph/traits.ts";
import { clientIp, remoteIp } from "../../matchers/address.ts";
import { expression } from "../../matchers/expression.ts";
import { file } from "../../matchers/file.ts";
import { header } from "../../matchers/header.ts";
import { headerRegexp } from "../../matchers/header_regexp.ts";
import { host } from "../../matchers/host.ts";
import { method } from "../../matchers/method.ts";
import { not } from "../../matchers/not.ts";
import { path } from "../../matchers/path.ts";
import { pathRegexp } from "../../matchers/path_regexp.ts";
import { query } from "../../matchers/query.ts";
import { toBytes } from "../../uri/bytes.ts";
import { escapePathText, escapeQueryValue } from "../../uri/escape.ts";
import { rooted } from "../../uri/target.ts";
import { dataOf, traitsOf } from "../nodes.ts";
import type { Probe } from "../offline/probe.ts";
import { plainMatchersOf, rowMatchersOf } from "./approximate_matchers.ts";
import { HOLE, samplesOf } from "./pattern_sample.ts";

/** Everything about a request except its path. The two requests of a guard bypass may differ here only in the host. */
export interface RequestAttributes {
  readonly method: string;
  readonly fields: Probe["fields"];
  readonly query: string | null;
  readonly client: string;
  /** Null for the site's own. */
  readonly host: string | null;
}

/** A request that is meant to meet one route's matchers. */
export interface RouteSample {
  readonly route: Route;
  readonly path: string;
  readonly attributes: RequestAttributes;
}

/** A bare GET from an outside client, whose address is in the range reserved for documentation. */
export const PLAIN_ATTRIBUTES: RequestAttributes = {
  method: "GET",
  fields: [],
  query: null,
  client: "203.0.113.1",
  host: null,
};

const MAX_ROUTE_SAMPLES = 20_000;
const PLACEHOLDER = /\{[^{}]*\}/g;

function escaped(text: string): string {
  return escapePathText(toBytes(text));
}

function samplesOfGlob(pattern: string): string[] {
  const plain = pattern.replace(PLACEHOLDER, "x").replace(/\[\^?(.)[^\]]*\]/g, "$1").replace(/%?\?/g, "x");
  const filled = plain.replace(/^\*(?=\/)/, "").replace(/%?\*/g, "x");
  return plain.endsWith("*") ? [filled, `${filled}.txt`, filled.slice(0, -1)] : [filled];
}

function negated(node: Node): Node[] {
  return dataOf(node, not)?.match.flatMap(plainMatchersOf) ?? [];
}

export class Dictionary {
  readonly paths = new Set<string>(["/", "/x", "/x.txt"]);
  /** Without a last slash. */
  readonly prefixes = new Set<string>();
  readonly suffixes = new Set<string>();
  readonly replacements: (readonly [find: string, replacement: string])[] = [];
  /** The query keys whose values a rewrite puts into the path. */
  readonly pathQueryKeys = new Set<string>();
  readonly attributeSets = new Map<string, RequestAttributes>([["", PLAIN_ATTRIBUTES]]);
  readonly routeSamples: RouteSample[] = [];
  readsFiles = false;

  constructor(private readonly plan: Plan, site: Site) {
    for (const { routes } of [site, ...site.errors]) this.readRoutes(routes, "", ["/"], PLAIN_ATTRIBUTES);
  }

  /** `stripped` is what the blocks around have taken off the path. */
  private readRoutes(
    routes: readonly Route[],
    stripped: string,
    outerPaths: readonly string[],
    outer: RequestAttributes,
  ): void {
    for (const route of routes) {
      if (this.routeSamples.length >= MAX_ROUTE_SAMPLES) return;
      const match = route.match.flatMap(plainMatchersOf);
      const own = match.flatMap((node) => this.pathsFor(node, stripped));
      const paths = own.length > 0 ? own : outerPaths;
      const attributes = match.reduce((attributes, node) => this.attributesFor(node, attributes), outer);
      for (const path of paths) this.routeSamples.push({ route, path, attributes });
      for (const step of route.steps) {
        const traits = traitsOf(step, this.plan);
        for (const path of this.readStep(traits, stripped)) this.routeSamples.push({ route, path, attributes });
        for (const row of rowMatchersOf(step, traits)) {
          this.pathsFor(row, stripped);
          this.attributesFor(row, attributes);
        }
        const inner = stripped + escaped(traits.pathEdits?.find(({ kind }) => kind === "prefix")?.text ?? "");
        this.readRoutes(traits.routes ?? [], inner, paths.slice(0, 2), attributes);
      }
    }
  }

  /** Paths that are likely to meet the matcher. Paths that it negates or tries as files are added to the dictionary too. */
  private pathsFor(node: Node, stripped: string): string[] {
    const patterns = dataOf(node, path)?.patterns ?? [];
    for (const pattern of patterns) {
      if (/^\/[^*]*\*$/.test(pattern)) this.addPrefix(pattern.slice(0, -1), stripped);
      if (/^\*[^*]+$/.test(pattern)) this.suffixes.add(escaped(pattern.slice(1)));
    }
    for (const name of dataOf(node, file)?.files ?? []) this.readTemplate(name, stripped);
    const regexp = dataOf(node, pathRegexp)?.pattern;
    const source = dataOf(node, expression)?.source ?? "";
    const literals = [...source.matchAll(/["'](\/[^"'*]*)["']/g)].flatMap(([, text]) => [text!, `${text}x`]);
    for (const inner of negated(node)) this.pathsFor(inner, stripped);
    return [
      ...[...patterns.flatMap(samplesOfGlob), ...literals].map((sample) => this.addPath(sample, stripped)),
      ...regexp === undefined ? [] : this.addRegexp(regexp, stripped),
    ];
  }

  private attributesFor(node: Node, base: RequestAttributes): RequestAttributes {
    for (const inner of negated(node)) this.attributesFor(inner, base);
    const conditions = dataOf(node, header)?.fields.filter(({ value }) => value !== null) ?? [];
    const fields = [
      ...conditions.map(({ name, value }) =>
        [name, value!.replace(PLACEHOLDER, "x").replace(/^\*|\*$/g, "") || "x"] as const
      ),
      ...(dataOf(node, headerRegexp)?.fields ?? [])
        .map(({ field, pattern }) => [field, samplesOf(pattern)[0]!.replaceAll(HOLE, "x")] as const),
    ].filter(([name]) => !/^(host|content-length|transfer-encoding|expect)$/i.test(name));
    const pairs = (dataOf(node, query)?.pairs ?? [])
      .map(({ key, value }) =>
        `${escapeQueryValue(toBytes(key))}=${escapeQueryValue(toBytes(value.replace(/^\*$/, "x")))}`
      );
    const range = (dataOf(node, remoteIp) ?? dataOf(node, clientIp))?.ranges[0]?.replace("private_ranges", "10.0.0.1");
    const attributes: RequestAttributes = {
      method: dataOf(node, method)?.methods[0] ?? base.method,
      fields: [...base.fields, ...fields.map(([name, value]) => [name, toBytes(value)] as const)],
      query: pairs.length === 0 ? base.query : [...base.query === null ? [] : [base.query], ...pairs].join("&"),
      client: range?.split("/")[0] ?? base.client,
      host: dataOf(node, host)?.hosts[0]?.replace(PLACEHOLDER, "x").replaceAll("*", "x") ?? base.host,
    };
    this.attributeSets.set(JSON.stringify(attributes), attributes);
    return attributes;
  }

  /** Gives paths that the step is likely to change. */
  private readStep({ readsFiles, serves, redirectsTo, pathEdits = [] }: Traits, stripped: string): string[] {
    if (readsFiles) this.readsFiles = true;
    if (readsFiles && serves === "upstream") this.addPath("/x.php", stripped);
    if (redirectsTo !== undefined) this.readTemplate(redirectsTo, stripped);
    return pathEdits.flatMap((edit) => this.readEdit(edit, stripped));
  }

  private readEdit(edit: PathEdit, stripped: string): string[] {
    switch (edit.kind) {
      case "prefix":
        return [this.addPrefix(edit.text, stripped)];
      case "suffix":
        this.suffixes.add(escaped(edit.text));
        return [this.addPath(`/x${edit.text}`, stripped)];
      case "replace":
        this.replacements.push([escaped(edit.text), escaped(edit.replacement)]);
        return [];
      case "regexp":
        for (const sample of samplesOf(edit.text)) {
          if (!sample.includes(HOLE)) this.replacements.push([escaped(sample), escaped(edit.replacement)]);
        }
        return this.addRegexp(edit.text, stripped);
      case "template":
        this.readTemplate(edit.text, stripped);
        return [];
    }
  }

  private readTemplate(to: string, stripped: string): void {
    const [path] = to.split(/(?<!\{)\?/);
    for (const [, key] of path!.matchAll(/\{(?:query|http\.request\.uri\.query)\.([^{}]+)\}/g)) {
      this.pathQueryKeys.add(key!);
    }
    const ending = /\}([^{}]+)$/.exec(path!)?.[1];
    if (ending !== undefined) this.suffixes.add(escaped(ending));
    if (/^\/(?!\/)/.test(path!)) {
      this.addPath(path!.replace(/\{(uri|path)\}/g, "/x").replace(PLACEHOLDER, "x"), stripped);
    }
  }

  private addRegexp(pattern: string, stripped: string): string[] {
    return samplesOf(pattern).map((sample) => {
      const parts = sample.split(HOLE);
      if (parts.length > 1) this.addPrefix(parts.slice(0, -1).join("x"), stripped);
      if (parts.length > 1 || !sample.startsWith("/")) this.suffixes.add(escaped(parts.at(-1)!));
      // A pattern that is open at its end takes longer paths too.
      if (sample.endsWith("/") && !pattern.endsWith("$")) this.addPrefix(parts.join("x"), stripped);
      return this.addPath(sample.startsWith(".") ? `x${parts.join("x")}` : parts.join("x"), stripped);
    });
  }

  private addPath(text: string, stripped: string): string {
    const path = escaped(rooted(text));
    this.paths.add(path).add(stripped + path);
    return stripped + path;
  }

  private addPrefix(text: string, stripped: string): string {
    const prefix = escaped(rooted(text.replace(PLACEHOLDER, "x"))).replace(/\/$/, "");
    this.prefixes.add(stripped + prefix);
    return this.addPath(`${text}/x`.replace("//", "/"), stripped);
  }
}
