// The URI rules as a client and an upstream see them: generated directives, a generated request, and what must arrive.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import type { Message } from "../support/mod.ts";
import * as generate from "./generators.ts";
import { assertOriginForm, decoded, pairsBut, readings, view, viewAfter } from "./model.ts";

export interface Sent {
  readonly path: string;
  readonly query: string | null;
  /** Of the field X-Value. */
  readonly value: string;
  /** The path that must arrive, where the generator knows it. */
  readonly expected?: string;
}

export interface Outcome {
  readonly status: number;
  /** Null if the upstream got nothing. */
  readonly arrived: Message | null;
}

/** Directives that run in their written order, with the requests to try on them. */
export interface Scenario {
  readonly lines: readonly string[];
  readonly requests: fc.Arbitrary<Sent>;
  check(sent: Sent, outcome: Outcome): void;
}

export function targetOf({ path, query }: Pick<Sent, "path" | "query">): string {
  return query === null ? path : `${path}?${query}`;
}

function arrival({ status, arrived }: Outcome): Pick<Sent, "path" | "query"> {
  assert.equal(status, 200);
  const [, path = "", query = null] = /^([^?]*)(?:\?(.*))?$/s.exec(arrived!.target)!;
  return { path, query };
}

const PROXY = "reverse_proxy {$UPSTREAM}";
const asText = (bytes: string): string => Buffer.from(bytes, "latin1").toString();

function requestsFor(path: fc.Arbitrary<string> = generate.anyPath): fc.Arbitrary<Sent> {
  return fc.record({ path, query: generate.anyQuery, value: generate.anyValue });
}

function withPrefix<T>(make: (prefix: string) => T[]): fc.Arbitrary<T> {
  return generate.prefix.chain((prefix) => fc.constantFrom(...make(asText(prefix))));
}

const bystander = withPrefix((prefix) => [
  `header ${prefix}/* X-Seen {path}`,
  "request_header X-Copy {uri}",
  "vars seen {query.k}",
  "map {path} {section} {\n~^/(.) $1\n}",
  `method ${prefix}* DELETE`,
  `handle ${prefix}/* {\nvars file {file}\n}`,
  "rewrite /never/asked/for /elsewhere",
  "request_body {\nmax_size 1kB\n}",
]);

const pathEdit = withPrefix((prefix) => [
  `uri strip_prefix ${prefix}`,
  `uri strip_suffix ${prefix}`,
  `uri path_regexp ^/(.)(.?) ${prefix}/$2$1`,
  `uri path_regexp %2|/ ""`,
  `rewrite * ${prefix}{uri}`,
  `rewrite * {header.X-Value}/{file}`,
  `rewrite * "${prefix}/a b/100%"`,
]);

const queryEdit = fc.constantFrom(
  "uri query k {header.X-Value}",
  "uri query +k {header.X-Value}",
  "uri query -k",
  "uri query k>new",
  "uri query k ^(.) [$1]",
  "rewrite * ?{query}&k={header.X-Value}",
);

const anyEdits = fc.array(
  fc.oneof(
    pathEdit,
    queryEdit,
    fc.constantFrom(
      "uri replace a {header.X-Value}",
      'uri replace / " #?" 1',
      "uri replace . {uri}",
      "uri strip_prefix {header.X-Value}",
      'rewrite * "{query}?{path}=é {uri}#top"',
    ),
  ),
  { minLength: 1, maxLength: 3 },
).map((lines) => lines.map((line) => `route {\n${line}\n}`));

const saving = fc.constantFrom(
  "vars saved {uri}",
  "vars saved {orig_uri}",
  "@whole vars_regexp {uri} ^(.*)$\nvars @whole saved {re.1}",
  "@query vars_regexp {uri} ^[^?]*(.*)$\nvars @query saved {path}{re.1}",
);

/** Lines that take {vars.saved} through another variable, a map or captures, and back. */
const relay = fc.constantFrom<(index: number) => string>(
  () => "vars copy {vars.saved}\nvars saved {vars.copy}",
  (index) => `map {host} {out${index}} {\ndefault {vars.saved}\n}\nvars saved {out${index}}`,
  (index) => `map {vars.saved} {out${index}} {\n~(?s)^(.{0,7})(.*)$ $1$2\n}\nvars saved {out${index}}`,
  (index) => `@cut${index} vars_regexp saved (?s)^(.*/)(.*)$\nvars @cut${index} saved {re.1}{re.2}`,
);

/** A respelling of `text` beside segments that must come out as they went in. */
function surrounded(
  line: string,
  text: string,
  place: (spelled: string, rest: string) => readonly [sent: string, expected: string],
): Scenario {
  const requests = fc.tuple(generate.respelled(text, !line.includes("replace")), generate.namedSegments)
    .chain(([spelled, segments]) => {
      const [path, expected] = place(spelled, `/${segments.join("/")}`);
      return requestsFor(generate.withDetours(path)).map((sent) => ({ ...sent, expected }));
    });
  return {
    lines: [line, PROXY],
    requests,
    check: (sent, outcome) => assert.deepEqual(arrival(outcome), { path: sent.expected, query: sent.query }),
  };
}

function stripping(prefix: string, lines: string[], base: string, matchesBare: boolean): Scenario {
  return {
    lines: [...lines, "respond 404"],
    requests: requestsFor(generate.pathNear(prefix)),
    check({ path }, outcome) {
      const rest = viewAfter(path, prefix);
      if (rest === null || (rest === "" && !matchesBare)) return assert.equal(outcome.status, 404);
      if (outcome.status === 400) return assert.match(path, /%2f|%5c|[;\\]/i);
      assert.equal(view(arrival(outcome).path), base + rest || "/");
    },
  };
}

const underBasePath: Scenario = {
  lines: [`${PROXY}/base`],
  requests: requestsFor(),
  check({ path }, outcome) {
    if (!decoded(path).includes("..")) assert.equal(arrival(outcome).path, `/base${path}`);
    else if (outcome.status === 400) assert.equal(outcome.arrived, null);
    else for (const reading of readings(arrival(outcome).path)) assert.match(reading, /^\/base(\/|$)/);
  },
};

/** A line that cleans the path refuses one whose escaped slashes and dot segments could mean two things. */
function unlessAmbiguous(check: Scenario["check"]): Scenario["check"] {
  return (sent, outcome) => {
    if (outcome.status !== 400) return check(sent, outcome);
    assert.equal(outcome.arrived, null);
    assert.match(targetOf(sent) + sent.value, /%2f/i);
  };
}

export const SERVED_RULES: Readonly<Record<string, fc.Arbitrary<Scenario>>> = {
  "rule 1: a target that nothing touches is identical": fc.array(bystander, { maxLength: 4 }).map((lines) => ({
    lines: [...lines, PROXY],
    requests: requestsFor(),
    check: (sent, outcome) => assert.equal(targetOf(arrival(outcome)), targetOf(sent)),
  })),

  "rule 2: matchers read a decoded, cleaned view and change nothing": generate.prefix.map((prefix) => ({
    lines: [
      `@exact path_regexp ^\\Q${asText(prefix)}/`,
      "request_header @exact X-Exact yes",
      `request_header ${asText(prefix)}/* X-Folded yes`,
      PROXY,
    ],
    requests: requestsFor(generate.pathNear(prefix)),
    check(sent, outcome) {
      assert.equal(targetOf(arrival(outcome)), targetOf(sent));
      assert.equal(outcome.arrived!.get("x-exact") === "yes", view(sent.path).startsWith(`${prefix}/`));
      assert.equal(outcome.arrived!.get("x-folded") === "yes", Boolean(viewAfter(sent.path, prefix)));
    },
  })),

  "rule 3: a change to the path leaves the query alone": pathEdit.map((line) => ({
    lines: [line, PROXY],
    requests: requestsFor(),
    check: unlessAmbiguous((sent, outcome) => assert.equal(arrival(outcome).query, sent.query)),
  })),

  "rule 3: a change to the query leaves the path and the other pairs alone": queryEdit.map((line) => ({
    lines: [line, PROXY],
    requests: requestsFor(),
    check(sent, outcome) {
      assert.equal(arrival(outcome).path, sent.path);
      assert.deepEqual(pairsBut(arrival(outcome).query, "k", "new"), pairsBut(sent.query, "k"));
    },
  })),

  "rule 4: stripping and replacing clean first, compare decoded, and leave the rest as spelled": fc.oneof(
    generate.prefix.map((prefix) =>
      surrounded(`uri strip_prefix ${asText(prefix)}`, prefix, (spelled, rest) => [spelled + rest, rest])
    ),
    generate.word.map((word) =>
      surrounded(`uri strip_suffix .${asText(word)}`, `.${word}`, (spelled, rest) => [rest + spelled, rest])
    ),
    fc.constant(surrounded("uri replace old new", "old", (spelled, rest) => [`/${spelled}${rest}`, `/new${rest}`])),
  ),

  "rule 5: {path} and {uri} keep their escapes, and a decoded value is escaped once": fc
    .tuple(fc.constantFrom("{path}", "{uri}", "{orig_path}"), fc.constantFrom("{query.v}", "{vars.copy}"))
    .map(([whole, value]) => ({
      lines: [
        "uri query v {header.X-Value}",
        "vars copy {query.v}",
        `rewrite * /<${value}>${whole}?v=${value}&p={path}`,
        PROXY,
      ],
      requests: requestsFor(),
      check(sent, outcome) {
        const { path, query } = arrival(outcome);
        assert.ok(path.endsWith(`%3E${sent.path}`), path);
        assert.equal(decoded(path.slice(0, -sent.path.length)), `/<${sent.value}>`);
        const pairs = query!.split("&").map((pair) => decoded(pair.replaceAll("+", " ")));
        assert.deepEqual(pairs, [`v=${sent.value}`, `p=${decoded(sent.path)}`]);
      },
    })),

  "rule 5: a target that is saved and restored is unchanged": fc.tuple(saving, fc.array(relay, { maxLength: 3 }))
    .map(([save, relays]) => ({
      lines: [
        save,
        "route {\nrewrite * /elsewhere?other\n}",
        ...relays.map((lines, index) => lines(index)),
        "rewrite * {vars.saved}?",
        PROXY,
      ],
      requests: requestsFor(),
      check: (sent, outcome) => assert.equal(targetOf(arrival(outcome)), targetOf(sent)),
    })),

  "rule 5: a field is URI text, and a decoded value beside it is escaped once": fc.array(relay, { maxLength: 3 })
    .map((relays) => ({
      lines: [
        "uri query v {header.X-Value}",
        "vars saved /é%2F{query.v}/{header.X-Value}",
        ...relays.map((lines, index) => lines(index)),
        "rewrite * {vars.saved}",
        PROXY,
      ],
      requests: requestsFor(),
      check({ value }, outcome) {
        const { path } = arrival(outcome);
        const inPath = value.split("?")[0]!;
        assertOriginForm(path);
        assert.ok(path.startsWith("/%C3%A9%2F"), path);
        assert.equal(decoded(path), `/\xc3\xa9/${value}/${decoded(inPath)}`);
        for (const escape of inPath.match(/%[\da-f]{2}/gi) ?? []) assert.ok(path.includes(escape), path);
      },
    })),

  "rule 6: what was matched is what is stripped": generate.prefix.chain((prefix) =>
    fc.constantFrom(
      stripping(prefix, [`handle_path ${asText(prefix)}/* {\n${PROXY}\n}`], "", false),
      stripping(prefix, [`mount ${asText(prefix)} {$UPSTREAM}`], "", true),
      stripping(prefix, [`mount ${asText(prefix)} {$UPSTREAM}/base`], "/base", true),
    )
  ),

  "rule 6: no request climbs out of a base path": fc.constant(underBasePath),

  "rule 7: the result is a valid origin-form target": anyEdits.map((lines) => ({
    lines: [...lines, PROXY],
    requests: requestsFor(),
    check: unlessAmbiguous((_sent, outcome) => assertOriginForm(targetOf(arrival(outcome)))),
  })),

  "rule 8: the original never changes": anyEdits.map((lines) => ({
    lines: [...lines, "request_header X-Original {http.request.orig_uri}", PROXY],
    requests: requestsFor(),
    check: unlessAmbiguous((sent, { arrived }) => assert.equal(arrived?.get("x-original"), targetOf(sent))),
  })),
};
