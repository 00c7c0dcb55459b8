// Runs generated templates on Fairway and on Caddy, and compares what they give.

import assert from "node:assert/strict";
import fc from "fast-check";
import { formatRequest, lacking, rawConnect, scaledRuns, SEED, startFairway } from "../support/mod.ts";

const pick = fc.constantFrom;
const call = (names: string, ...args: fc.Arbitrary<string>[]) =>
  fc.tuple(pick(...names.split(" ")), ...args).map((words) => `(${words.join(" ")})`);
const small = pick("0", "1", "2", "3", "5", "8");
const FORMATS =
  "%v %d %5d %-5d| %05d %+d %x %#X %o %b %c %U %q %s %8s %.2s %-6s| %t %f %.1f %8.3f %e %g %.3g %T %%%v %[1]v%[1]v"
    .split(" ");

const { statement } = fc.letrec<Record<string, string>>((tie) => {
  const nested = (leaf: fc.Arbitrary<string>, ...others: fc.Arbitrary<string>[]) =>
    fc.oneof({ maxDepth: 3, depthIdentifier: "all" }, leaf, ...others);
  const [text, int, float, bool, list, dict, any, statement] = "text int float bool list dict any statement".split(" ")
    .map((name) => tie(name));
  const time = pick("2024-03-09T07:05:00Z", "1999-12-31T23:59:59.5+05:30").map((when) =>
    `(toDate "2006-01-02T15:04:05Z07:00" "${when}")`
  );
  const body = fc.array(statement, { maxLength: 2 }).map((parts) => parts.join(" "));
  return {
    text: nested(
      pick(
        '""',
        '"a"',
        '"Hello wide world"',
        '" x,y "',
        '"fooBar_baz"',
        '"a/b/../c.txt"',
        "`<a href='x'>&\"`",
        '"12"',
        '"l1\\nl2"',
        "$s",
      ),
      call(
        "upper lower title trim quote squote nospace initials swapcase untitle b64enc b32enc sha1sum adler32sum html js urlquery base dir ext clean stripHTML pathEscape regexQuoteMeta",
        text,
      ),
      call("trimPrefix trimSuffix trimAll cat", text, text),
      call("repeat trunc abbrev indent nindent wrap", small, text),
      call("replace", text, text, text),
      call("regexReplaceAll regexReplaceAllLiteral", pick('"o*"', '"(\\\\w)(\\\\w)"'), text, pick('"-"', '"${2}$1"')),
      call("regexFind", pick('"[a-z]+"', '"^.?"'), text),
      call("join", text, list),
      call("toJson toPrettyJson toRawJson toString print kindOf", any),
      call("print println", any, any),
      call("printf", pick(...FORMATS).map((format) => JSON.stringify(format)), fc.oneof(text, int, float, bool)),
      call("seq", small, small),
      call("date", pick('"Mon Jan _2 2006 3:04PM"', '"02.01.06 15:04:05.000 -07:00"'), time),
      call("duration", small.map((digit) => `"${digit}95"`)),
    ),
    int: nested(
      pick("0", "1", "-7", "42", "0x1F", "1_000", "'a'", "9007199254740993"),
      call("len", fc.oneof(text, list, dict)),
      call("atoi", text),
      call("add sub mul div mod max min", int, int).map((sum) => `(int ${sum})`),
    ),
    float: nested(
      pick("0.5", "2.5", "-1.25", "1e21", "123456.789", "1e-7"),
      call("addf subf mulf maxf", pick("0.1", "2"), pick("0.2", "1.5")),
      call("floor ceil", float),
      call("round", pick("2.345", "7.5"), pick("0", "2")),
    ),
    bool: nested(
      pick("true", "false"),
      call("eq ne lt le gt ge", int, int),
      call("eq lt contains hasPrefix hasSuffix", text, text),
      call("not empty", any),
      call("has", text, list),
      call("hasKey", dict, text),
    ),
    list: nested(
      pick("(list)", '(list 3 "b" 1.5 true)', '(list "b" "a" "b" "")'),
      call("list", any, any),
      call("until", small),
      call("splitList", pick('","', '" "'), text),
      call("regexSplit regexFindAll", pick('"[ ,]"', '"l*"'), text, pick("-1", "2")),
      call("reverse uniq compact sortAlpha toStrings", list),
      call("append prepend without", list, text),
    ),
    dict: nested(
      pick("(dict)", '(dict "b" 2 "a" (list 1))'),
      call("dict", text, any),
      call("pick omit", dict, pick('"a"')),
      call("merge mergeOverwrite", dict, pick('(dict "b" 5 "c" 1)')),
    ),
    any: nested(
      text,
      int,
      float,
      bool,
      list,
      dict,
      call("and or default coalesce", any, any),
      call("ternary", any, any, bool),
    ),
    statement: nested(
      any.map((value) => `{{${value}}}`),
      any.map((value) => ` {{- ${value} | printf "%v" -}} `),
      text.map((value) => `{{$s = ${value}}}{{/* set */}}`),
      fc.oneof(
        dict.map((value) => `{{${value}.a}}`),
        list.map((value) => `{{first ${value}}}{{index ${value} 1}}`),
        time.map((value) => `{{${value}.UTC}} {{(${value}.AddDate 0 11 1).Weekday}}`),
      ),
      fc.tuple(any, body, any, body).map(([one, yes, other, no]) =>
        `{{if ${one}}}${yes}{{else if ${other}}}${no}{{else}}none{{end}}`
      ),
      fc.tuple(any, body).map(([value, inner]) => `{{with $s := print ${value}}}{{.}}${inner}{{else}}empty{{end}}`),
      fc.tuple(fc.oneof(list, dict), body, pick("break", "continue")).map(([over, inner, jump]) =>
        `{{range $k, $v := ${over}}}{{$k}}={{$v}}{{if not .}}{{${jump}}}{{end}}${inner}{{else}}nothing{{end}}`
      ),
      any.map((value) => `{{template "box" ${value}}}`),
    ),
  };
});

const MARKDOWN =
  '# One\n\n# One\nIt\'s *a* `<b>` & [link](/x "t").[^n]\n\n- a\n- b\n\n> quote\n\n```\nplain <x>\n```\n\n[^n]: Note.\n';

Deno.test("generated templates give what they give in Caddy", { ignore: lacking("caddy") }, async () => {
  const pages = fc.sample(fc.array(statement, { minLength: 1, maxLength: 3 }), {
    seed: SEED,
    numRuns: scaledRuns(1000),
    unbiased: true,
  })
    .map((parts) => `{{define "box"}}[{{.}}]{{end}}{{$s := "start"}}${parts.join("|")}{{$s}}`);
  pages.push(
    '{{readFile "notes.md" | markdown}}',
    '{{snakecase "HTTPServer fooBar"}} {{kebabcase "fooBar"}} {{camelcase "foo_bar"}}',
  );
  const options = {
    files: { ...Object.fromEntries(pages.map((page, index) => [`${index}.txt`, page])), "notes.md": MARKDOWN },
    env: { TZ: "UTC" },
  };
  await using fairway = await startFairway(":{$PORT} {\ntemplates\nfile_server\n}", options);
  await using caddy = await startFairway(":{$PORT} {\ntemplates\nfile_server\n}", { ...options, front: "caddy" });
  const differences = [];
  let rendered = 0;
  for (const [index, page] of pages.entries()) {
    const [ours, theirs] = await Promise.all([fairway, caddy].map(async ({ port }) => {
      using connection = await rawConnect(port);
      await connection.write(formatRequest(`GET /${index}.txt`));
      // Caddy keeps the source's Content-Length on an error, so that body is not waited for.
      const head = (await connection.readHead())!;
      if (head.status !== 200) return head.status;
      return await connection.readBody(head), head.body;
    }));
    rendered += Number(theirs !== 500);
    if (ours !== theirs) differences.push({ page: page.replace(/^.*?"start"}}/, ""), ours, theirs });
  }
  assert.deepEqual(
    differences.sort((one, other) => one.page.length - other.page.length).slice(0, 12),
    [],
    `seed ${SEED}`,
  );
  assert.ok(rendered > pages.length * 0.7);
});
