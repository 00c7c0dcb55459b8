import { figure } from "./figures.ts";
import type { Result } from "./measure.ts";
import { type ServerName, SERVERS } from "./servers.ts";

const WIDTH = 760;
const LABELS = 170;
const LONGEST_BAR = 490;
const ROW = 22;

function colour(server: ServerName): string {
  return server === "fairway" ? "#1a7f5a" : server === "deno" ? "#7fc4a9" : "#9aa4ae";
}

/** One group of bars for each workload, each on a scale of its own. It has a background, to read on any page. */
export function drawChart(groups: readonly (readonly Result[])[]): string {
  const shapes = [
    `<text x="16" y="28" font-size="16" font-weight="600">Server CPU time a request (less is better)</text>`,
  ];
  let y = 40;
  for (const results of groups) {
    y += ROW + 4;
    shapes.push(`<text x="16" y="${y}" font-weight="600">${results[0]!.workload.title}</text>`);
    const longest = Math.max(...results.map((result) => result.microseconds));
    for (const { server, microseconds } of results) {
      y += ROW;
      const length = Math.max(1, Math.round(microseconds / longest * LONGEST_BAR));
      shapes.push(
        `<text x="${LABELS - 8}" y="${y}" text-anchor="end">${SERVERS[server]}</text>`,
        `<rect x="${LABELS}" y="${y - 13}" width="${length}" height="16" rx="2" fill="${colour(server)}" />`,
        `<text x="${LABELS + length + 6}" y="${y}">${figure(microseconds, 1)} µs</text>`,
      );
    }
    y += 8;
  }
  const frame = `viewBox="0 0 ${WIDTH} ${
    y + 12
  }" width="${WIDTH}" font-family="sans-serif" font-size="13" fill="#1f2328"`;
  const background = `<rect width="100%" height="100%" rx="6" fill="#fff" />`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${frame}>\n  ${[background, ...shapes].join("\n  ")}\n</svg>\n`;
}
