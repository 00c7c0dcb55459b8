// Matches a line against its schema, and explains why it does not fit.

import { suggest } from "../diagnostics/suggest.ts";
import type { Line, Word } from "../document.ts";
import { attempt, REFUSED } from "./refusal.ts";
import type { Argument, Form, Scope, Shape } from "./shape.ts";
import { formUsage } from "./usage.ts";

/** A line's words, dealt out to a form's arguments. */
export interface Assignment {
  readonly shares: readonly { name: string; argument: Argument<unknown>; words: readonly Word[] }[];
  /** The first argument that got too few words. */
  readonly missing: string | null;
  readonly left: readonly Word[];
}

export function assign(form: Form<unknown>, words: readonly Word[]): Assignment {
  const args = Object.entries(form.args);
  let spare = Math.max(0, words.length - args.reduce((sum, [, argument]) => sum + argument.min, 0));
  let used = 0;
  let missing: string | null = null;
  const shares = args.map(([name, argument]) => {
    const extra = Math.min(spare, argument.max - argument.min);
    const share = words.slice(used, used + argument.min + extra);
    if (share.length < argument.min) missing ??= name;
    spare -= extra;
    used += share.length;
    return { name, argument, words: share };
  });
  return { shares, missing, left: words.slice(used) };
}

/** Whether the words that are there are of the sorts that the form asks for. */
export function agrees({ shares }: Assignment): boolean {
  return shares.every(({ argument, words }) => argument.fits === undefined || words.every(argument.fits));
}

function complete(form: Form<unknown>, assigned: Assignment): boolean {
  return assigned.missing === null && (assigned.left.length === 0 || form.block?.inline === true);
}

export function chooseForm<T>(shape: Shape<T>, line: Line): { form: Form<T>; assigned: Assignment } | undefined {
  for (const form of shape.forms) {
    if (hasBlock(line) && form.block === null) continue;
    const assigned = assign(form, line.args);
    if (agrees(assigned) && complete(form, assigned)) return { form, assigned };
  }
  return undefined;
}

function hasBlock(line: Line): boolean {
  return line.block !== null && line.block.length > 0;
}

/** The first form that takes the line once what Caddy passes over is dropped, or what it does without is filled in. */
function chooseUntidyForm<T>(shape: Shape<T>, line: Line): { form: Form<T>; assigned: Assignment } | undefined {
  return shape.forms.map((form) => ({ form, assigned: assign(form, line.args) })).find(({ form, assigned }) =>
    agrees(assigned) && assigned.shares.every(({ argument, words }) =>
      words.length >= argument.min || argument.missing
    ) &&
    (assigned.left.length === 0 || form.drops === "words" || form.drops === "rest") &&
    (!hasBlock(line) || form.block !== null || form.drops === "block" || form.drops === "rest")
  );
}

/** Warns of what the form drops from an untidy line, and gives the lines of the block that still count. */
function dropSurplus(form: Form<unknown>, left: readonly Word[], line: Line, scope: Scope): readonly Line[] {
  const name = line.name.text;
  const keepsBlock = form.block !== null && (left.length === 0 || form.drops === "words");
  if (left[0]) {
    const surplus = left.map((word) => word.raw).join(" ");
    const mended = line.args.slice(0, -left.length).map((word) => word.raw).join(" ");
    const hint = mended === ""
      ? `write ${name} alone`
      : `end it with ${mended}, or put an argument with spaces in quotes`;
    scope.at(left[0].place).warn(`too many arguments for "${name}": "${surplus}" is ignored`, hint);
  }
  if (hasBlock(line) && !keepsBlock) {
    const hint = form.block ? `write ${formUsage(name, form)}` : "remove it";
    scope.warn(`"${name}" takes no block${form.block ? " with these arguments" : ""}, so the block is ignored`, hint);
  }
  return keepsBlock ? line.block ?? [] : [];
}

/** Lowers a line by its shape. `slip` replaces the hint for a missing argument, where the caller knows the cause. */
export function readLine<T>(shape: Shape<T>, line: Line, scope: Scope, slip?: string): T {
  const tidy = chooseForm(shape, line);
  const { form, assigned: { shares, left } } = tidy ?? chooseUntidyForm(shape, line) ??
    explainMismatch(shape, line, scope, slip);
  const values: Record<string, unknown> = {};
  let sound = true;
  for (const { name, argument, words } of shares) {
    if (words.length < argument.min && argument.missing) {
      const message = `"${line.name.text}" lacks its <${name}>, so ${argument.missing.effect}`;
      scope.warn(message, slip ?? `write ${formUsage(line.name.text, form)}`);
      values[name] = argument.missing.instead;
    } else sound = attempt(() => values[name] = argument.take(words, scope)) && sound;
  }
  const written = left[0] ? [{ name: left[0], args: left.slice(1), block: line.block }] : line.block ?? [];
  const lines = tidy ? written : dropSurplus(form, left, line, scope);
  if (form.block) values.block = form.block.read(line, lines, scope);
  if (!sound) throw REFUSED;
  return form.lower(values, scope, line);
}

function explainMismatch(shape: Shape<unknown>, line: Line, scope: Scope, slip: string | undefined): never {
  const name = line.name.text;
  const agreeing = shape.forms.filter((form) => !form.support && agrees(assign(form, line.args)));
  if (agreeing.length === 0) return explainWrongWord(shape, line, scope);
  if (agreeing.some((form) => complete(form, assign(form, line.args)))) {
    const withBlock = agreeing.find((form) => form.block !== null);
    const message = withBlock ? `"${name}" takes no block with these arguments` : `"${name}" takes no block`;
    return scope.fail(message, withBlock && `write ${formUsage(name, withBlock)}`);
  }
  const usage = `write ${agreeing.slice(0, 4).map((form) => formUsage(name, form)).join(", or ")}`;
  const deals = agreeing.map((form) => assign(form, line.args));
  const short = deals.find(({ missing }) => missing !== null);
  if (short) {
    const keywords = line.args.length === 0 ? keywordsAt(shape, 0) : [];
    if (keywords.length > 1) return scope.fail(`"${name}" needs an argument`, slip ?? `one of ${keywords.join(", ")}`);
    return scope.fail(`"${name}" lacks its <${short.missing}>`, slip ?? usage);
  }
  const extra = deals.reduce((best, assigned) => assigned.left.length < best.left.length ? assigned : best).left[0]!;
  return scope.at(extra.place).fail(`too many arguments for "${name}": "${extra.text}"`, usage);
}

function keywordsAt(shape: Shape<unknown>, position: number): string[] {
  const offered = shape.forms.filter((form) => !form.support);
  return [...new Set(offered.flatMap((form) => Object.values(form.args)[position]?.keyword ?? []))];
}

/** No form has room for one of the words: names the one that the closest form stumbles on. */
function explainWrongWord(shape: Shape<unknown>, line: Line, scope: Scope): never {
  const stumbles = shape.forms.flatMap((form) =>
    assign(form, line.args).shares.flatMap(({ argument, words }) =>
      words.filter((word) => argument.fits?.(word) === false).map((word) => ({ word, argument }))
    ).slice(0, 1)
  );
  const position = Math.max(...stumbles.map(({ word }) => line.args.indexOf(word)));
  const word = line.args[position] ?? line.name;
  const wanted = stumbles.filter((stumble) => stumble.word === word);
  const keywords = keywordsAt(shape, position);
  const kinds = new Set([...keywords, ...wanted.flatMap(({ argument }) => argument.keyword ? [] : argument.kind)]);
  const near = suggest(word.text, keywords);
  const hint = near ? `did you mean "${near}"?` : `expected ${[...kinds].join(", ")}`;
  return scope.at(word.place).fail(`"${line.name.text}" does not take "${word.text}" here`, hint);
}
