// Runs a parsed template. It is a generator, which yields a promise wherever it has to wait.

import { HttpError, messageOf } from "../http/error.ts";
import { toText } from "../uri/bytes.ts";
import { printValue } from "./format.ts";
import { isBlank } from "./parser.ts";
import type { Operand, Pipeline, Program, Statement, Statements } from "./tree.ts";
import {
  type Callable,
  checkSize,
  type Datum,
  isCallable,
  isList,
  isNil,
  isTrue,
  lookUpKey,
  type Signature,
  sortedKeys,
  Struct,
  TEMPLATE_LIMITS,
  typeName,
  unwrap,
} from "./values.ts";

export type Work<T> = Generator<Promise<unknown>, T, unknown>;

/** A template's text. A character from U+0100 on stands for one of the `inserts`, which are never read as code. */
export interface TemplateSource {
  readonly name: string;
  readonly text: string;
  readonly inserts?: readonly string[];
}

export interface Definition {
  readonly source: TemplateSource;
  readonly body: Statements;
}

/** An error that names the file and the line already. */
export class TemplateError extends HttpError {
  constructor({ name, text }: TemplateSource, offset: number, cause: unknown) {
    const line = text.slice(0, offset).split("\n").length;
    super(
      cause instanceof HttpError ? cause.status : 500,
      `template: ${toText(name)}:${line}: ${messageOf(cause).slice(0, 1000)}`,
    );
  }
}

/** What all templates of one request may use up. */
export class Budget {
  depth = 0;
  private steps = 0;
  private memory = 0;
  private files = 0;
  private worked = 0;
  private since = performance.now();

  constructor(private readonly isAbandoned: () => boolean) {}

  /** Gives a promise when other requests should have their turn. */
  step(): Promise<void> | null {
    if (++this.steps > TEMPLATE_LIMITS.steps) throw new Error(`it takes more than ${TEMPLATE_LIMITS.steps} steps`);
    return performance.now() - this.since < 4 ? null : this.wait(new Promise((resolve) => setImmediate(resolve)));
  }

  async wait<T>(promise: Promise<T>): Promise<T> {
    this.worked += performance.now() - this.since;
    this.since = performance.now();
    const result = await promise.finally(() => this.since = performance.now());
    if (this.worked > TEMPLATE_LIMITS.time) throw new Error(`it works for more than ${TEMPLATE_LIMITS.time / 1000} s`);
    if (this.isAbandoned()) throw new HttpError(499, "the client closed the connection");
    return result;
  }

  charge(value: Datum): void {
    if (typeof value === "string") checkSize(value.length);
    else if (isList(value)) checkSize(value.length, "items");
    this.memory += typeof value === "string"
      ? value.length
      : isList(value)
      ? 16 * value.length
      : value instanceof Map
      ? 64
      : 0;
    if (this.memory > TEMPLATE_LIMITS.memory) {
      throw new Error(`it makes more than ${TEMPLATE_LIMITS.memory} bytes of data`);
    }
  }

  countFile(): void {
    if (++this.files > TEMPLATE_LIMITS.files) throw new Error(`it reads more than ${TEMPLATE_LIMITS.files} files`);
  }
}

interface Frame {
  readonly source: TemplateSource;
  readonly variables: { readonly name: string; value: Datum }[];
}

const ACCEPTS: Readonly<Record<string, readonly [type: string, test: (value: Datum) => boolean]>> = {
  s: ["string", (value) => typeof value === "string"],
  i: ["int", (value) => typeof value === "bigint"],
  f: ["float64", (value) => typeof value === "number"],
  b: ["bool", (value) => typeof value === "boolean"],
  l: ["a list", isList],
  d: ["a dictionary", (value) => value instanceof Map],
  t: ["time.Time", (value) => value instanceof Struct && value.type === "time.Time"],
};

function checkArguments(name: string, signature: Signature, args: readonly Datum[]): Datum[] {
  const kinds = signature.replace("*", "");
  const least = kinds.length - Number(kinds !== signature);
  if (args.length < least || (kinds === signature && args.length > least)) {
    throw new Error(`wrong number of args for ${name}: want ${least} got ${args.length}`);
  }
  return args.map((given, index) => {
    const kind = kinds[Math.min(index, kinds.length - 1)]!;
    if (kind === "a") return given ?? null;
    const value = kind === "t"
      ? given
      : kind === "f" && typeof given === "bigint"
      ? Number(given)
      : kind === "d"
      ? unwrap(given) ?? new Map()
      : unwrap(given);
    const [type, test] = ACCEPTS[kind]!;
    if (!test(value)) {
      throw new Error(`wrong type for an argument of ${name}: expected ${type}; got ${typeName(given)}`);
    }
    return value;
  });
}

/** One run of one file, with the templates that it defines and imports. */
export class Evaluator {
  private output = "";
  readonly definitions = new Map<string, Definition>();

  constructor(private readonly functionNamed: (name: string) => Callable, private readonly budget: Budget) {}

  define(source: TemplateSource, { definitions }: Program): void {
    for (const [name, body] of definitions) {
      if (!isBlank(body) || !this.definitions.has(name)) this.definitions.set(name, { source, body });
    }
  }

  async run(definition: Definition, data: Datum): Promise<string> {
    const work = this.invoke(definition, data);
    for (let step = work.next();;) {
      if (step.done) return this.output;
      step = await step.value.then((value) => () => work.next(value), (error) => () => work.throw(error)).then((go) =>
        go()
      );
    }
  }

  private *invoke({ source, body }: Definition, data: Datum): Work<void> {
    checkSize(++this.budget.depth, "depth");
    yield* this.list(body, data, { source, variables: [{ name: "$", value: data }] });
    this.budget.depth--;
  }

  private *list(statements: Statements, dot: Datum, frame: Frame): Work<"break" | "continue" | null> {
    const known = frame.variables.length;
    let jump = null;
    for (let index = 0; index < statements.length && jump === null; index++) {
      try {
        jump = yield* this.statement(statements[index]!, dot, frame);
      } catch (error) {
        throw error instanceof TemplateError ? error : new TemplateError(frame.source, statements[index]!.at, error);
      }
    }
    frame.variables.length = known;
    return jump;
  }

  private *statement(statement: Statement, dot: Datum, frame: Frame): Work<"break" | "continue" | null> {
    const known = frame.variables.length;
    switch (statement.kind) {
      case "text":
        return this.write(withInserts(statement.text, frame.source));
      case "break":
      case "continue":
        return statement.kind;
      case "action": {
        const value = yield* this.pipeline(statement.pipeline, dot, frame);
        return statement.pipeline.variables.length > 0
          ? null
          : this.write(isNil(value) ? "<no value>" : printValue(value));
      }
      case "template": {
        const definition = this.definitions.get(statement.name);
        if (definition === undefined) throw new Error(`template "${toText(statement.name)}" not defined`);
        yield* this.tick();
        yield* this.invoke(
          definition,
          statement.pipeline === null ? undefined : yield* this.pipeline(statement.pipeline, dot, frame),
        );
        return null;
      }
      default: {
        const value = yield* this.pipeline(statement.pipeline, dot, frame);
        const isTaken = statement.kind === "range" ? yield* this.range(statement, value, frame) : isTrue(value);
        const body = !isTaken ? statement.otherwise : statement.kind === "range" ? [] : statement.body;
        const jump = yield* this.list(body, isTaken && statement.kind === "with" ? value : dot, frame);
        frame.variables.length = known;
        return jump;
      }
    }
  }

  /** False if there was nothing to go through. */
  private *range(
    { pipeline: { variables }, body }: { pipeline: Pipeline; body: Statements },
    given: Datum,
    frame: Frame,
  ): Work<boolean> {
    const value = unwrap(given) ?? [];
    const keys = value instanceof Map ? sortedKeys(value) : null;
    if (!keys && !isList(value) && (typeof value !== "bigint" || variables.length > 1)) {
      throw new Error(`range can't iterate over ${typeName(value)}`);
    }
    const count = keys?.length ?? (isList(value) ? value.length : Number(value));
    for (let index = 0; index < count; index++) {
      yield* this.tick();
      const key = keys?.[index] ?? BigInt(index);
      const item = value instanceof Map ? value.get(key as string) : isList(value) ? value[index] : key;
      variables.forEach((name, at) => variableOf(name, frame).value = at === variables.length - 1 ? item : key);
      if ((yield* this.list(body, item, frame)) === "break") break;
    }
    return count > 0;
  }

  private *pipeline({ commands, variables, assigns }: Pipeline, dot: Datum, frame: Frame): Work<Datum> {
    let piped: Datum[] = [];
    for (const [first, ...operands] of commands) {
      if (first!.kind === "constant" && first!.value === null) throw new Error("nil is not a command");
      piped = [yield* this.operand(first!, operands, piped, dot, frame)];
    }
    for (const name of variables) {
      if (assigns) variableOf(name, frame).value = piped[0];
      else frame.variables.push({ name, value: piped[0] });
    }
    return piped[0];
  }

  /** `operands` and then `piped` are the arguments of its function, or of its last field. */
  private *operand(
    operand: Operand,
    operands: readonly Operand[],
    piped: readonly Datum[],
    dot: Datum,
    frame: Frame,
  ): Work<Datum> {
    const pause = this.budget.step();
    if (pause !== null) yield pause;
    const { fields } = operand;
    const stopsAt = operand.kind !== "function" || fields.length > 0
      ? null
      : operand.name === "and"
      ? false
      : operand.name === "or"
      ? true
      : null;
    const args: Datum[] = [];
    for (const other of operands) {
      args.push(yield* this.operand(other, [], [], dot, frame));
      if (stopsAt !== null && isTrue(args.at(-1)) === stopsAt) return args.at(-1);
    }
    args.push(...piped);
    let value: Datum;
    if (operand.kind === "function") {
      value = yield* this.call(operand.name, this.functionNamed(operand.name), fields.length === 0 ? args : []);
    } else if (fields.length === 0 && args.length > 0) throw new Error("can't give an argument to what is no function");
    else if (operand.kind === "pipeline") value = yield* this.pipeline(operand.pipeline, dot, frame);
    else if (operand.kind === "constant") {
      value = typeof operand.value === "string" ? withInserts(operand.value, frame.source) : operand.value;
    } else value = operand.kind === "dot" ? dot : variableOf(operand.name, frame).value;
    for (const [index, name] of fields.entries()) {
      const own = index === fields.length - 1 ? args : [];
      const member = memberOf(value, name);
      if (!isCallable(member) && own.length > 0) throw new Error(`${toText(name)} is not a method but has arguments`);
      value = isCallable(member) ? yield* this.call(name, member, own) : member;
    }
    return value;
  }

  private *call(name: string, { signature, run }: Callable, args: readonly Datum[]): Work<Datum> {
    const checked = checkArguments(name, signature, args) as never[];
    try {
      const result = run(...checked);
      const value = result instanceof Promise ? (yield this.budget.wait(result)) as Datum : result;
      if (!checked.includes(value as never)) this.budget.charge(value);
      return value;
    } catch (error) {
      throw error instanceof HttpError ? error : new Error(`error calling ${name}: ${messageOf(error)}`);
    }
  }

  private *tick(): Work<void> {
    const pause = this.budget.step();
    if (pause !== null) yield pause;
  }

  private write(text: string): null {
    checkSize((this.output += text).length);
    return null;
  }
}

function variableOf(name: string, { variables }: Frame): Frame["variables"][number] {
  const variable = variables.findLast((other) => other.name === name);
  if (variable === undefined) throw new Error(`undefined variable "${toText(name)}"`);
  return variable;
}

function memberOf(value: Datum, name: string): Datum | Callable {
  if (value instanceof Struct && value.has(name)) return value.member(name);
  const plain = unwrap(value);
  if (plain instanceof Map) return lookUpKey(plain, name) ?? null;
  if (value === undefined) return undefined;
  throw new Error(`can't evaluate field ${toText(name)} in type ${typeName(value)}`);
}

function withInserts(text: string, { inserts }: TemplateSource): string {
  return inserts === undefined
    ? text
    : text.replace(/[\u0100-\uffff]/g, (mark) => inserts[mark.charCodeAt(0) - 0x100]!);
}
