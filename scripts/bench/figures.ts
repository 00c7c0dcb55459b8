import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { ROOT } from "../build.ts";

const PAGE = join(ROOT, "docs/internals/performance.md");

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

export function figure(value: number, decimals = 0): string {
  return value.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

/** Markdown that reads well on a terminal too. */
export function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  const widths = head.map((title, column) => Math.max(3, title.length, ...rows.map((row) => row[column]!.length)));
  return [head, widths.map((width) => "-".repeat(width)), ...rows]
    .map((row) => `| ${row.map((cell, column) => cell.padEnd(widths[column]!)).join(" | ")} |`).join("\n");
}

export function machine(): string {
  const all = cpus();
  return `${all.length} cores of ${all[0]!.model.trim()}, ${figure(totalmem() / 2 ** 30)} GiB`;
}

/** Replaces what stands between `<!-- figures: NAME -->` and the next `<!-- end -->`. */
export function replaceFigures(page: string, name: string, figures: string): string {
  const mark = `<!-- figures: ${name} -->`;
  const start = page.indexOf(mark);
  const end = page.indexOf("<!-- end -->", start);
  if (start < 0 || end < 0) throw new Error(`The page has no place marked ${mark}`);
  return `${page.slice(0, start)}${mark}\n\n${figures}\n\n${page.slice(end)}`;
}

/** Prints a part's figures, and puts them in docs/internals/performance.md if asked. */
export function publish(name: string, figures: string, write: boolean): void {
  console.log(`\n${figures}\n`);
  if (!write) return;
  writeFileSync(PAGE, replaceFigures(readFileSync(PAGE, "utf8"), name, figures));
  execFileSync(process.execPath, ["fmt", "--quiet", PAGE], { cwd: ROOT });
}
