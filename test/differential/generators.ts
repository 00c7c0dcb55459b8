// Generates sites of routes, and requests for them. What is left out is a departure that the manual lists.

import fc from "fast-check";

const pick = fc.constantFrom;

const PATHS = ["/a", "/a*", "/A", "/a/*", "/bb", "/bb/*", "/a/bb*", "/a/bb/*", "/*/c.txt", "/bb/a/c.txt", "/x%20y/*"];
const PREFIXES = ["/a/*", "/bb/*", "/a/bb/*"];

const SINGLE_CONDITIONS = [
  // Under `not`, a pattern takes no part in the order.
  pick("not path *.txt", "not path */bb/c*", "not path /?/[a-c]*", "not path /a//*"),
  pick("method GET", "method POST PUT"),
  pick("header X-A one", "header X-A t*", "header X-A *e", "header X-A *w*", "header X-A *", "header !X-A"),
  pick("query k=1", "query k=*", "query k=2 k=1", 'query "z=a b"'),
  pick("path_regexp p ^/(a|bb)/(?P<rest>\\w+)", "path_regexp p (?i)(\\w+)\\.txt$"),
  pick("header_regexp h X-A ^(t)(\\w+)", "header_regexp h Cookie s=(\\d)"),
  pick("vars v one", "vars {method} POST", "vars_regexp r {query.k} ^(\\d)$"),
  pick("remote_ip 127.0.0.0/8", "remote_ip 10.0.0.0/8 ::1", "protocol http", "protocol https"),
  pick("client_ip private_ranges", "client_ip 192.0.2.0/24", "host *.test", "not host s1*.test"),
  pick("not path /a/* /bb", "not method GET", "not {\npath /a*\nheader X-A one\n}"),
  pick(
    "expression `{method} == 'GET' && {path}.startsWith('/a')`",
    "expression `{query.k} in ['1', '3'] || path('/bb/*')`",
    "expression `size({header.X-A}) > 3 || !{uri}.matches('^/[ab]+/')`",
  ),
];

/** Conditions of different kinds. Of those that capture there is one at most: Caddy tries a set in any order. */
const namedMatcher = fc.shuffledSubarray(SINGLE_CONDITIONS, { minLength: 1, maxLength: 2 })
  .chain((kinds) => fc.tuple(...kinds))
  .filter((lines) => lines.length === 1 || !lines.some((line) => line.includes("_regexp")));

const matcher = fc.oneof(pick("*", "*"), pick(...PATHS), pick("@m0", "@m1", "@m2"));

const SHOWN = [
  ...["{uri}", "{path}", "{query}", "{method}", "{dir}|{file}", "{path.1}", "{query.k}", "{header.X-A}", "{vars.v}"],
  ...["{re.p.1}", "{re.p.rest}", "{re.h.2}", "{re.r.1}", "{http.request.orig_uri}", "{mapped}", "{cookie.s}"],
  ...["{file.base}{file.ext}", "{err.status_code}", "{http.response.header.X-Out}", "{nothing}"],
];

const answer = fc.oneof(
  fc.tuple(fc.nat(99), fc.array(pick(...SHOWN), { maxLength: 3 }), pick("", " 201", " 404"))
    .map(([mark, shown, status]) => ["respond", `"r${mark} ${shown.join(" ")}"${status}`]),
  pick(["respond", "204"], ["error", "403"], ["error", '"no {method}" 410'], ["error", "broken"]),
  pick(["redir", "/to{uri}"], ["redir", "https://other.test/x?{query} permanent"], ["redir", "../up 307"]),
  pick(["reverse_proxy", "{$UPSTREAM}"], ["reverse_proxy", "{$UPSTREAM} {\nheader_up X-A up-{header.X-A}\n}"]),
);

/** Caddy spells a path anew when it rewrites it, so sites with these get plain requests only. */
const targetChange = fc.oneof(
  pick("/bb/a", "/a/c.txt?k=3", "?k=2", "?{query}&n={header.X-A}", "/bb{uri}", "/a{path}?p={path}", "/{file}", "/x?")
    .map((to) => ["rewrite", to]),
  pick("strip_suffix .txt", "replace bb a", "replace a/ bb/ 1", "path_regexp ^/(\\w+)/(\\w+) /$2/$1", "replace 1 2")
    .map((edit) => ["uri", edit]),
);

const otherChange = pick(
  ...["X-Out one", "X-Out {path.0}", "+X-Out more", "-X-Out", "?X-Out default", "X-Out o 0", "-X-*"]
    .map((edit) => ["header", edit]),
  ["header", "{\nX-Out late\ndefer\n}"],
  ["header", "{\n+X-Out added\nX-Other {method}\n?X-Third default\n}"],
  ...["X-A two", "-X-A", "X-A e$ 3", "X-B {method}"].map((edit) => ["request_header", edit]),
  ["header", "{\n>X-Out deferred\n>X-Other (\\w)(\\w+) $2$1\n}"],
  ["header", "{\nX-Third matched\nmatch status 2xx\n}"],
  ["method", "POST"],
  ["vars", "v one"],
  ["vars", "v {query.k}"],
  ["map", '{query.k} {mapped} {\n1 first\n~^(\\d)$ "no. ${1}"\ndefault none\n}'],
);

/** Only @m2 captures. Caddy tests the matchers of exclusive siblings that it skips, which would leave captures behind. */
const plainMatcher = namedMatcher.filter(([first]) => !first.includes("_regexp"));

function tokenFor(name: string, token: string): string {
  return token === "@m2" && (name === "rewrite" || name === "handle") ? "@m1" : token;
}

function line(directive: fc.Arbitrary<string[]>): fc.Arbitrary<string> {
  return fc.tuple(directive, matcher).map(([[name, rest], token]) => `${name} ${tokenFor(name, token)} ${rest}`);
}

/** Twins are joined, and the second can strip the whole path, which Caddy leaves empty and Fairway makes "/". */
function withoutTwinPrefixes(lines: readonly string[]): string[] {
  const heads = lines.map((line) => line.split("\n")[0].replace("handle_path", "handle"));
  return lines.filter((line, index) =>
    !line.startsWith("handle_path") || heads.indexOf(heads[index]) === heads.lastIndexOf(heads[index])
  );
}

function block(depth: number, rewrites: boolean): fc.Arbitrary<string[]> {
  const choices = [line(answer), line(otherChange)];
  if (rewrites) choices.push(line(targetChange));
  if (depth > 0) {
    const opening = fc.tuple(pick("handle", "handle", "route"), matcher).map(([name, token]) =>
      `${name} ${tokenFor(name, token)}`
    );
    const stripping = pick(...PREFIXES).map((prefix) => `handle_path ${prefix}`);
    choices.push(
      fc.tuple(rewrites ? fc.oneof(opening, stripping) : opening, block(depth - 1, rewrites))
        .map(([head, lines]) => `${head} {\n${lines.join("\n")}\n}`),
    );
  }
  return fc.array(fc.oneof(...choices), { minLength: 1, maxLength: 3 + depth * 3, size: "max" })
    .map(withoutTwinPrefixes);
}

export interface GeneratedRequest {
  readonly line: string;
  readonly headers: readonly string[];
}

const PLAIN_SEGMENTS = ["a", "a", "bb", "bb", "c.txt", "A", "x%20y", "C.TXT", "%C3%A9", ".", "..", ""];
const ODD_SEGMENTS = [...PLAIN_SEGMENTS, "%61", "%2e%2E", "a%2Fbb", "b%62", "%25", "a;v=1", "a+b", "%3F"];

function request(segments: readonly string[]): fc.Arbitrary<GeneratedRequest> {
  return fc.tuple(
    pick("GET", "GET", "POST", "DELETE"),
    fc.array(pick(...segments), { minLength: 1, maxLength: 4 }),
    pick("", "", "?k=1", "?k=2&z=a+b", "?z=a%20b&k=3", "?k", "?bb=a/a"),
    fc.subarray([0, 1]),
    pick("one", "two", "three"),
  ).map(([method, path, query, chosen, value]) => ({
    line: `${method} /${path.join("/")}${query}`,
    headers: chosen.map((index) => [`X-A: ${value}`, "Cookie: r=0; s=7"][index]!),
  }));
}

export interface GeneratedSite {
  readonly body: string;
  readonly requests: readonly GeneratedRequest[];
}

/** A pattern with an escape meets `%2e`: it is a dot to Fairway and not to Caddy, where it gets a request past a guard. */
function withoutEscapedDots({ body, requests }: GeneratedSite): GeneratedSite {
  if (!body.includes("/x%20y/*")) return { body, requests };
  return { body, requests: requests.map(({ line, headers }) => ({ line: line.replaceAll("%2e%2E", ".."), headers })) };
}

export const site: fc.Arbitrary<GeneratedSite> = fc.oneof(
  ...[true, true, false].map((rewrites) =>
    fc.record({
      body: fc.tuple(fc.tuple(plainMatcher, plainMatcher, namedMatcher), block(2, rewrites), block(0, rewrites))
        .map(([matchers, routes, errorRoutes]) =>
          [
            ...matchers.map((lines, index) => `@m${index} {\n${lines.join("\n")}\n}`),
            ...routes,
            // There Caddy's {method} does not see what `method` does.
            `handle_errors {\n${errorRoutes.filter((line) => !line.startsWith("method")).join("\n")}\n}`,
          ].join("\n")
        ),
      requests: fc.array(request(rewrites ? PLAIN_SEGMENTS : ODD_SEGMENTS), { minLength: 12, maxLength: 12 }),
    })
  ),
).map(withoutEscapedDots);
