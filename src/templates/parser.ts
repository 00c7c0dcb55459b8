// Parses Go's text/template language.

import { EmbeddedActionsParser, type IToken } from "chevrotain";
import { messageOf } from "../http/error.ts";
import { toText } from "../uri/bytes.ts";
import { numberOf, scanTemplate, TemplateSyntaxError, TOKEN, unquote } from "./tokens.ts";
import type { Operand, Pipeline, Program, Statement, Statements } from "./tree.ts";
import { type Datum, TEMPLATE_LIMITS } from "./values.ts";

const CONSTANTS: ReadonlyMap<string, Datum> = new Map([["true", true], ["false", false], ["nil", null]]);

/**
 * ```
 * list     = { Text | Open pipeline Close | (if | with | range) control | define … | block … | template … | break | continue }
 * control  = pipeline Close list ( end Close | else ( (if | with) control | Close list end Close ) )
 * pipeline = [ Declaration ] command { Pipe command }
 * command  = operand { operand }
 * operand  = ( constant | Dot | Field | Variable | Name | Left pipeline Right ) { Chained }
 * ```
 */
class TemplateParser extends EmbeddedActionsParser {
  definitions = new Map<string, Statements>();
  variables: string[] = [];
  loops = 0;
  depth = 0;
  isFunction: (name: string) => boolean = () => true;

  constructor() {
    super(Object.values(TOKEN), { maxLookahead: 1, skipValidations: true });
    this.performSelfAnalysis();
  }

  readonly list: () => Statement[] = this.RULE("list", () => {
    const statements: Statement[] = [];
    this.ACTION(() => this.check(++this.depth <= TEMPLATE_LIMITS.depth, "blocks nest too deeply", this.LA(1)));
    this.MANY(() => {
      const statement = this.SUBRULE(this.statement);
      if (statement !== null) statements.push(statement);
    });
    this.ACTION(() => this.depth--);
    return statements;
  });

  private readonly statement: () => Statement | null = this.RULE("statement", () =>
    this.OR([
      {
        ALT: () => {
          const { image, startOffset } = this.CONSUME(TOKEN.Text);
          return { kind: "text" as const, text: image, at: startOffset };
        },
      },
      {
        ALT: () => ({
          kind: "action" as const,
          at: this.CONSUME(TOKEN.Open).startOffset,
          pipeline: this.SUBRULE(this.closedPipeline),
        }),
      },
      { ALT: () => this.SUBRULE(this.control) },
      { ALT: () => this.SUBRULE(this.named) },
      {
        ALT: () => {
          const keyword = this.OR1([{ ALT: () => this.CONSUME(TOKEN.break) }, {
            ALT: () => this.CONSUME(TOKEN.continue),
          }]);
          this.CONSUME(TOKEN.Close);
          this.ACTION(() => this.check(this.loops > 0, `${keyword.image} stands outside a range`, keyword));
          return { kind: keyword.image as "break", at: keyword.startOffset };
        },
      },
    ]));

  private readonly control: () => Statement = this.RULE("control", () => {
    const keyword = this.OR([TOKEN.if, TOKEN.with, TOKEN.range].map((type) => ({ ALT: () => this.CONSUME(type) })));
    const kind = keyword.image as "if" | "with" | "range";
    const [known, loops] = [this.variables.length, this.loops];
    const pipeline = this.SUBRULE(this.closedPipeline);
    this.ACTION(() => this.loops += Number(kind === "range"));
    const body = this.SUBRULE(this.list);
    this.ACTION(() => this.loops = loops);
    let otherwise: Statements = [];
    let isChained = false;
    this.OPTION(() => {
      this.CONSUME(TOKEN.else);
      otherwise = this.OR1([
        { ALT: () => (this.CONSUME(TOKEN.Close), this.SUBRULE1(this.list)) },
        {
          ALT: () => {
            this.ACTION(() =>
              this.check(
                kind !== "range" && this.LA(1).image === kind && ++this.depth <= TEMPLATE_LIMITS.depth,
                "this else cannot go on so",
                this.LA(1),
              )
            );
            const chained = this.SUBRULE(this.control);
            this.ACTION(() => (isChained = true, this.depth--));
            return [chained];
          },
        },
      ]);
    });
    // A chain has one end for all of its parts.
    if (!isChained) this.SUBRULE(this.ending);
    this.ACTION(() => this.variables.length = known);
    return { kind, pipeline, body, otherwise, at: keyword.startOffset };
  });

  private readonly ending: () => void = this.RULE("ending", () => {
    this.CONSUME(TOKEN.end);
    this.CONSUME(TOKEN.Close);
  });

  private readonly named: () => Statement | null = this.RULE("named", () => {
    const keyword = this.OR(
      [TOKEN.define, TOKEN.block, TOKEN.template].map((type) => ({ ALT: () => this.CONSUME(type) })),
    );
    const quoted = this.CONSUME(TOKEN.String);
    const name = this.ACTION(() => unquote(quoted));
    const pipeline = this.OPTION(() => this.SUBRULE(this.pipeline)) ?? null;
    this.CONSUME(TOKEN.Close);
    this.ACTION(() =>
      this.check(
        keyword.image !== "define" || (this.depth === 1 && pipeline === null),
        "define takes a name alone, outside any block",
        keyword,
      )
    );
    if (keyword.image !== "template") {
      const outer = [this.variables, this.loops] as const;
      this.ACTION(() => [this.variables, this.loops] = [["$"], 0]);
      const body = this.SUBRULE(this.list);
      this.SUBRULE(this.ending);
      this.ACTION(() => {
        [this.variables, this.loops] = outer;
        this.check(
          isBlank(body) || isBlank(this.definitions.get(name) ?? []),
          `the template "${toText(name)}" is defined twice`,
          keyword,
        );
        if (!isBlank(body) || !this.definitions.has(name)) this.definitions.set(name, body);
      });
    }
    return keyword.image === "define" ? null : { kind: "template" as const, name, pipeline, at: keyword.startOffset };
  });

  private readonly closedPipeline: () => Pipeline = this.RULE("closedPipeline", () => {
    const pipeline = this.SUBRULE(this.pipeline);
    this.CONSUME(TOKEN.Close);
    return pipeline;
  });

  private readonly pipeline: () => Pipeline = this.RULE("pipeline", () => {
    const declaration = this.OPTION(() => this.CONSUME(TOKEN.Declaration))?.image ?? "";
    const commands: Operand[][] = [];
    this.AT_LEAST_ONE_SEP({
      SEP: TOKEN.Pipe,
      DEF: () => {
        const operands: Operand[] = [];
        this.AT_LEAST_ONE(() => operands.push(this.SUBRULE(this.operand)));
        commands.push(operands);
      },
    });
    const variables = this.ACTION(() => declaration.match(/\$[^\s,:=]*/g) ?? []);
    this.ACTION(() => this.variables.push(...variables));
    return { variables, assigns: !declaration.endsWith(":="), commands };
  });

  private readonly operand: () => Operand = this.RULE("operand", () => {
    const simple = [TOKEN.String, TOKEN.Number, TOKEN.Character, TOKEN.Dot, TOKEN.Field, TOKEN.Variable, TOKEN.Name];
    let pipeline: Pipeline | undefined;
    const token = this.OR([
      ...simple.map((type) => ({ ALT: () => this.CONSUME(type) })),
      {
        ALT: () => {
          this.CONSUME(TOKEN.Left);
          pipeline = this.SUBRULE(this.pipeline);
          return this.CONSUME(TOKEN.Right);
        },
      },
    ]);
    const fields: string[] = [];
    this.MANY(() => fields.push(this.CONSUME(TOKEN.Chained).image.slice(1)));
    return this.ACTION(() =>
      pipeline === undefined
        ? this.simpleOperand(token, fields)
        : { kind: "pipeline" as const, pipeline, fields, at: token.startOffset }
    );
  });

  private simpleOperand(token: IToken, fields: string[]): Operand {
    const { tokenType: type, image: name, startOffset: at } = token;
    if (type === TOKEN.Dot || type === TOKEN.Field) {
      return { kind: "dot", at, fields: type === TOKEN.Dot ? fields : [name.slice(1), ...fields] };
    }
    if (type === TOKEN.Variable) {
      this.check(this.variables.includes(name), `undefined variable "${toText(name)}"`, token);
      return { kind: "variable", name, at, fields };
    }
    if (type === TOKEN.Name && !CONSTANTS.has(name)) {
      this.check(this.isFunction(name), `function "${toText(name)}" not defined`, token);
      return { kind: "function", name, at, fields };
    }
    try {
      const value = type === TOKEN.Name
        ? CONSTANTS.get(name)
        : type === TOKEN.Number
        ? numberOf(token)
        : unquote(token);
      return {
        kind: "constant",
        value: type === TOKEN.Character ? BigInt(toText(value as string).codePointAt(0)!) : value,
        at,
        fields,
      };
    } catch (error) {
      throw new TemplateSyntaxError(messageOf(error), at);
    }
  }

  private check(holds: boolean, message: string, { startOffset }: IToken): void {
    if (!holds) throw new TemplateSyntaxError(message, startOffset);
  }
}

/** As in Go, such a definition replaces no other. */
export function isBlank(body: Statements): boolean {
  return body.every((statement) => statement.kind === "text" && statement.text.trim() === "");
}

let parser: TemplateParser | undefined;

/** Throws a TemplateSyntaxError. */
export function parseGoTemplate(
  source: string,
  delimiters: readonly [string, string],
  isFunction: (name: string) => boolean,
): Program {
  const input = scanTemplate(source, delimiters);
  const own = Object.assign(parser ??= new TemplateParser(), {
    input,
    definitions: new Map(),
    variables: ["$"],
    loops: 0,
    depth: 0,
    isFunction,
  });
  try {
    const body = own.list();
    const token = own.errors[0]?.token;
    if (token === undefined) return { body, definitions: own.definitions };
    throw Number.isNaN(token.startOffset)
      ? new TemplateSyntaxError("unexpected end: an {{end}} is missing", source.length)
      : new TemplateSyntaxError(`unexpected "${toText(token.image.slice(0, 40))}"`, token.startOffset);
  } finally {
    own.input = [];
  }
}
