// What requests are made from: the paths, affixes, methods and fields that a site's own lines mention.

import type { Node, Plan, Route, Site } from "../../config/plan.ts";
import type { Schema } from "../../config/vocabulary.ts";
import { handlePath } from "../../directives/handle_path.ts";
import { mount } from "../../directives/mount.ts";
import { redir } from "../../directives/redir.ts";
import { rewrite } from "../../directives/rewrite.ts";
import { tryFiles } from "../../directives/try_files.ts";
import { uri } from "../../directives/uri.ts";
import { clientIp } from "../../matchers/client_ip.ts";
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
import { remoteIp } from "../../matchers/remote_ip.ts";
import { toBytes } from "../../uri/bytes.ts";
import { escapePathText, escapeQueryValue } from "../../uri/escape.ts";
import { rooted } from "../../uri/target.ts";
import type { Probe } from "../offline/probe.ts";
import { blockOf, dataOf } from "../nodes.ts";
import { plainMatchersOf, rowMatchersOf } from "./approximate_matchers.ts";
import { HOLE, samplesOf } from "./pattern_sample.ts";

/** All of a request but its path: who asks, and how. A way round a guard may change none of it but the host. */
export interface Manner {
  readonly method: string;
  readonly fields: Probe["fields"];
  readonly query: string | null;
  readonly client: string;
  /** Null for the site's own. */
  readonly host: string | null;
}

/** A request that is meant to meet one route's matchers. */
export interface Sketch {
  readonly route: Route;
  readonly path: string;
  readonly manner: Manner;
}

/** Its address is a stranger's, from the range for documentation. */
export const PLAIN_MANNER: Manner = { method: "GET", fields: [], query: null, client: "203.0.113.1", host: null };

type UriEdit = typeof uri extends Schema<infer Data> ? Data : never;

const MAX_SKETCHES = 20_000;
const PLACEHOLDER = /\{[^{}]*\}/g;
const FILE_DIRECTIVES = new Set(["file_server", "try_files", "php_fastcgi"]);

function spelled(text: string): string {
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

export class Words {
  readonly paths = new Set<string>(["/", "/x", "/x.txt"]);
  /** Without a last slash. */
  readonly prefixes = new Set<string>();
  readonly suffixes = new Set<string>();
  readonly replacements: (readonly [find: string, replacement: string])[] = [];
  /** The query keys whose values a rewrite puts into the path. */
  readonly carriers = new Set<string>();
  readonly manners = new Map<string, Manner>([["", PLAIN_MANNER]]);
  readonly sketches: Sketch[] = [];
  readsFiles = false;

  constructor(private readonly plan: Plan, site: Site) {
    for (const { routes } of [site, ...site.errors]) this.readRoutes(routes, "", ["/"], PLAIN_MANNER);
  }

  /** `stripped` is what the blocks around have taken off the path. */
  private readRoutes(routes: readonly Route[], stripped: string, outerPaths: readonly string[], outer: Manner): void {
    for (const route of routes) {
      if (this.sketches.length >= MAX_SKETCHES) return;
      const match = route.match.flatMap(plainMatchersOf);
      const own = match.flatMap((node) => this.pathsFor(node, stripped));
      const paths = own.length > 0 ? own : outerPaths;
      const manner = match.reduce((manner, node) => this.mannerFor(node, manner), outer);
      for (const path of paths) this.sketches.push({ route, path, manner });
      for (const step of route.steps) {
        for (const path of this.readStep(step, stripped)) this.sketches.push({ route, path, manner });
        for (const row of rowMatchersOf(step)) {
          this.pathsFor(row, stripped);
          this.mannerFor(row, manner);
        }
        const inner = stripped + spelled(dataOf(step, handlePath)?.prefix ?? "");
        this.readRoutes(blockOf(step, this.plan) ?? [], inner, paths.slice(0, 2), manner);
      }
    }
  }

  /** Paths that are likely to meet the matcher. Those that only come near it are noted too. */
  private pathsFor(node: Node, stripped: string): string[] {
    const patterns = dataOf(node, path)?.patterns ?? [];
    for (const pattern of patterns) {
      if (/^\/[^*]*\*$/.test(pattern)) this.addPrefix(pattern.slice(0, -1), stripped);
      if (/^\*[^*]+$/.test(pattern)) this.suffixes.add(spelled(pattern.slice(1)));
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

  private mannerFor(node: Node, base: Manner): Manner {
    for (const inner of negated(node)) this.mannerFor(inner, base);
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
    const manner: Manner = {
      method: dataOf(node, method)?.methods[0] ?? base.method,
      fields: [...base.fields, ...fields.map(([name, value]) => [name, toBytes(value)] as const)],
      query: pairs.length === 0 ? base.query : [...base.query === null ? [] : [base.query], ...pairs].join("&"),
      client: range?.split("/")[0] ?? base.client,
      host: dataOf(node, host)?.hosts[0]?.replace(PLACEHOLDER, "x").replaceAll("*", "x") ?? base.host,
    };
    this.manners.set(JSON.stringify(manner), manner);
    return manner;
  }

  /** Gives paths that the step is likely to change. */
  private readStep(step: Node, stripped: string): string[] {
    if (FILE_DIRECTIVES.has(step.name)) this.readsFiles = true;
    if (step.name === "php_fastcgi") this.addPath("/x.php", stripped);
    const prefix = (dataOf(step, handlePath) ?? dataOf(step, mount))?.prefix;
    if (prefix !== undefined) this.addPrefix(prefix, stripped);
    const files = dataOf(step, tryFiles)?.attempts.map(({ file }) => file) ?? [];
    for (const to of [dataOf(step, rewrite)?.to, dataOf(step, redir)?.to, ...files]) {
      if (to !== undefined) this.readTemplate(to, stripped);
    }
    const edit = dataOf(step, uri);
    return edit === undefined ? [] : this.readEdit(edit, stripped);
  }

  private readEdit(edit: UriEdit, stripped: string): string[] {
    switch (edit.op) {
      case "strip_prefix":
        return [this.addPrefix(edit.text, stripped)];
      case "strip_suffix":
        this.suffixes.add(spelled(edit.text));
        return [this.addPath(`/x${edit.text}`, stripped)];
      case "replace":
        this.replacements.push([spelled(edit.find), spelled(edit.replacement)]);
        return [];
      case "path_regexp":
        for (const sample of samplesOf(edit.regexp)) {
          if (!sample.includes(HOLE)) this.replacements.push([spelled(sample), spelled(edit.replacement)]);
        }
        return this.addRegexp(edit.regexp, stripped);
      default:
        return [];
    }
  }

  private readTemplate(to: string, stripped: string): void {
    const [path] = to.split(/(?<!\{)\?/);
    for (const [, key] of path!.matchAll(/\{(?:query|http\.request\.uri\.query)\.([^{}]+)\}/g)) this.carriers.add(key!);
    const ending = /\}([^{}]+)$/.exec(path!)?.[1];
    if (ending !== undefined) this.suffixes.add(spelled(ending));
    if (/^\/(?!\/)/.test(path!)) {
      this.addPath(path!.replace(/\{(uri|path)\}/g, "/x").replace(PLACEHOLDER, "x"), stripped);
    }
  }

  private addRegexp(pattern: string, stripped: string): string[] {
    return samplesOf(pattern).map((sample) => {
      const parts = sample.split(HOLE);
      if (parts.length > 1) this.addPrefix(parts.slice(0, -1).join("x"), stripped);
      if (parts.length > 1 || !sample.startsWith("/")) this.suffixes.add(spelled(parts.at(-1)!));
      // A pattern that is open at its end takes longer paths too.
      if (sample.endsWith("/") && !pattern.endsWith("$")) this.addPrefix(parts.join("x"), stripped);
      return this.addPath(sample.startsWith(".") ? `x${parts.join("x")}` : parts.join("x"), stripped);
    });
  }

  private addPath(text: string, stripped: string): string {
    const path = spelled(rooted(text));
    this.paths.add(path).add(stripped + path);
    return stripped + path;
  }

  private addPrefix(text: string, stripped: string): string {
    const prefix = spelled(rooted(text.replace(PLACEHOLDER, "x"))).replace(/\/$/, "");
    this.prefixes.add(stripped + prefix);
    return this.addPath(`${text}/x`.replace("//", "/"), stripped);
  }
}
