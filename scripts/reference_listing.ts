import type { BlockContent, Form, Shape } from "../src/config/schema/shape.ts";
import { argumentsUsage } from "../src/config/schema/usage.ts";

/** Where each block, subdirective or kind of row was spelled out on a page, so that it stands there once. */
export type Shown = Map<unknown, string>;

export function isOffered({ forms }: Shape<unknown>): boolean {
  return forms.some((form) => form.support === undefined);
}

function isEmpty(content: BlockContent): boolean {
  if (content.kind !== "subdirectives" || content.others !== null) return false;
  return !Object.values(content.table).some(({ syntax }) => isOffered(syntax));
}

/** The syntax lines of one directive, matcher or option, with a comment above each subdirective. */
export class Listing {
  readonly rows: string[] = [];
  readonly unsupported = { lacking: new Set<string>(), ignored: new Set<string>() };

  constructor(private readonly shown: Shown) {}

  /** `path` holds the names and keywords that lead here. */
  add(head: readonly string[], { forms }: Shape<unknown>, path: readonly string[], indent: string): void {
    const pathOf = ({ args, block, support }: Form<unknown>): string[] => {
      // A keyword names a block only if no other form has that block too.
      const shared = !support && forms.filter((other) => other.block === block).length > 1;
      return [...path, ...Object.values(args).flatMap(({ keyword, min }) => shared || min === 0 ? [] : keyword ?? [])];
    };
    // All are claimed before any is entered, so that a shape that holds itself is spelled out at its outermost.
    const own = forms.filter((form) => {
      const alternative = form.support !== undefined && isOffered({ forms });
      return alternative ? this.#claim(form, path) : form.support || this.#claim(form.block?.content, pathOf(form));
    });
    const written = new Set<string>();
    for (const form of forms) {
      const line = indent + [...head, ...argumentsUsage(form)].join(" ");
      const content = form.block === null || isEmpty(form.block.content) ? undefined : form.block.content;
      if (form.support !== undefined) {
        // Without a keyword of its own, it stands for every use that the other forms do not cover.
        const rest = pathOf(form).length === path.length && (head.length === 0 || isOffered({ forms }));
        const others = rest ? " in forms not shown" : "";
        if (own.includes(form)) this.unsupported[form.support].add(`\`${pathOf(form).join(" ")}\`${others}`);
      } else if (written.size === written.add(line + Boolean(content)).size) continue;
      else if (content === undefined) {
        this.rows.push(line);
        if (form.block !== null) this.#addContent(form.block.content, pathOf(form), indent);
      } else if (content.kind === "subdirectives" && !own.includes(form)) {
        const owner = this.shown.get(content)!;
        this.rows.push(`${line} { … }  # as ${owner === pathOf(form).join(" ") ? "above" : `in ${owner}`}`);
      } else {
        this.rows.push(`${line} {${form.block!.inline ? "  # one line may also stand here, without braces" : ""}`);
        this.#addContent(content, pathOf(form), `${indent}  `);
        this.rows.push(`${indent}}`);
      }
    }
  }

  #claim(thing: unknown, path: readonly string[]): boolean {
    if (this.shown.has(thing)) return false;
    this.shown.set(thing, path.join(" "));
    return true;
  }

  #addContent(content: BlockContent, path: readonly string[], indent: string): void {
    if (content.kind !== "subdirectives") {
      return void this.rows.push(`${indent}<${content.kind === "routes" ? "directives" : "matchers"}...>`);
    }
    const { table, others } = content;
    const ownsOthers = others !== null && (this.#claim(others, path) || others.forms.length < 3);
    const shared = new Map<string, string[]>();
    const own = Object.entries(table).filter(([name, { help, syntax }]) => {
      const key = `${name} ${help} ${syntax.forms.map(argumentsUsage)}`;
      if (this.#claim(key, path)) return true;
      const owner = this.shown.get(key)!;
      if (isOffered(syntax)) shared.set(owner, [...shared.get(owner) ?? [], name]);
      return false;
    });
    for (const [name, { help, syntax }] of own) {
      if (isOffered(syntax)) this.#comment(help.replaceAll("`", ""), indent);
      this.add([name], syntax, [...path, name], indent);
    }
    for (const [owner, names] of shared) {
      this.#comment(`As ${owner === path.join(" ") ? "above" : `in ${owner}`}: ${names.join(", ")}`, indent);
    }
    if (ownsOthers) this.add([], others, path, indent);
    else if (others !== null) this.#comment(`Other lines are as in ${this.shown.get(others)}.`, indent);
  }

  #comment(text: string, indent: string): void {
    for (const line of text.match(/\S.{0,99}(?= |$)/g) ?? []) this.rows.push(`${indent}# ${line}`);
  }
}
