// Prints a form as a line of syntax, for errors, editors and the reference.

import type { Argument, Form } from "./shape.ts";

function argumentUsage(name: string, argument: Argument<unknown>): string {
  const closed = argument.closed && argument.choices!.length <= 5;
  const dots = argument.max > 1 ? "..." : "";
  const usage = argument.keyword ?? (closed ? `${argument.choices!.join("|")}${dots}` : `<${name}${dots}>`);
  return argument.min === 0 ? `[${usage}]` : usage;
}

/** The arguments of a form, as the manual writes them: `replace <find> <replacement> [<limit>]`. */
export function argumentsUsage(form: Form<unknown>): string[] {
  return Object.entries(form.args).map(([name, argument]) => argumentUsage(name, argument));
}

/** A form on one line, with its block left closed. */
export function formUsage(name: string, form: Form<unknown>): string {
  return [name, ...argumentsUsage(form), ...(form.block ? ["{ … }"] : [])].join(" ");
}
