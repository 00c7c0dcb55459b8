import fc from "fast-check";

const PIECES = [
  ...[" ", " ", " ", "\n", "\n", "\n", "\t", "\u00a0", "\r\n", " {\n", "\n}\n", "{", "}", "{}", '"', "`", "\\", "\\\n"],
  ...["#", "# note", "<<E\n", "\nE", "<<", "\\<", ",", "(s)", "&(r)", "import ", "s", "@m", "/a", "*", ":80", "a.test"],
  ...["{args[0]}", "{args[1:]}", "{block}", "{blocks.a}", "{$SET}", "{$UNSET}", '{$UNSET:"a  b" c}', "{$", "{uri}"],
  ...["respond ", "handle ", "header ", "route ", "invoke r", "path ", "not ", "reverse_proxy ", "200", "é", "“"],
];

/** Mostly malformed: the language's own pieces in any order. */
export const soup = fc.array(fc.constantFrom(...PIECES), { maxLength: 40, size: "max" }).map((all) => all.join(""));

const gap = fc.constantFrom(" ", " ", "   ", "\t", "\u00a0", " \\\n", "\\\n\t\t", " \\  \n# off \\\n  ");
const indent = fc.constantFrom("", "\t", "  ", "\t\t\t ");
const end = fc.constantFrom(
  "\n",
  "\n",
  "  \n",
  "\n\n",
  "\n \n\n\n",
  " # note {\n",
  '\n# "odd\n',
  "\r\n",
  "\n\n#x\n\n\n\n",
);
const value = fc.constantFrom(
  ...["a", "c#d", 'six"in"', '"two  words"', '"a \\" }"', "`{\n  x\n}`", '"{"', "{uri}", "{$SET}", "\\<<E", '""'],
  ...['{$UNSET:"a   b"}', "<<E\n\t\t  a  {\n\n\t\t#b\n\t\tE", "é"],
);

function line(...words: (string | fc.Arbitrary<string>)[]) {
  const parts = words.flatMap((
    word,
    index,
  ) => [index === 0 ? indent : gap, typeof word === "string" ? fc.constant(word) : word]);
  return fc.tuple(...parts, end).map((all) => all.join(""));
}

function block(head: string[], content: fc.Arbitrary<string>) {
  return fc.tuple(line(...head, "{"), fc.array(content, { maxLength: 4 }), line("}"))
    .map(([open, lines, close]) => open + lines.join("") + close);
}

const simple = fc.oneof(line("respond", value), line("respond", "/a", value, "201"), line("vars", "v", value));
const { directive } = fc.letrec<{ directive: string }>((tie) => ({
  directive: fc.oneof(
    { maxDepth: 3 },
    simple,
    line("import", "s", value),
    block(["handle", "/a/*"], tie("directive")),
    block(["route"], tie("directive")),
  ),
}));

/** Valid, and laid out in every way that is allowed. */
export const untidyConfig = fc.tuple(
  fc.oneof(fc.constant(""), block([], line("http_port", "81"))),
  fc.oneof(fc.constant("(s) { vars a {args[0]} }\n"), block(["(s)"], simple)),
  fc.oneof(block([":81"], directive), fc.constant(":81\n\n{ abort\n} :83 {\n}\n")),
  fc.oneof(
    block(["http://a.test,\n", "http://b.test"], directive),
    fc.tuple(line(":82"), directive).map((all) => all.join("")),
  ),
).map((parts) => parts.join(""));

export const env = (name: string) => name === "SET" ? "set" : undefined;
