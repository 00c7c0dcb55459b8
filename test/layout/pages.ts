import { filesUnder } from "../support/mod.ts";

export const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  "SECURITY.md",
  ...filesUnder("docs", "grammar", "testdata").filter((path) => path.endsWith(".md")),
];

const FENCED = /^( *)(`{3,})(\w*).*\n([^]*?)^\1\2$/gm;

/** The fenced blocks of one language, each with the line that it starts on. */
export function blocksOf(page: string, language: string): { line: number; text: string }[] {
  return [...page.matchAll(FENCED)].filter((match) => match[3] === language).map((match) => ({
    line: page.slice(0, match.index).split("\n").length,
    text: match[4]!.replace(new RegExp(`^${match[1]}`, "gm"), ""),
  }));
}

/** Where a page's links and images point, but for other sites. */
export function linksOf(page: string): string[] {
  const prose = page.replace(FENCED, "").replace(/(`+)(?:(?!\n\n)[^`])+\1/g, "");
  return [...prose.matchAll(/\]\(([^)\s]+)\)|^\[[^\]]+\]: (\S+)/gm)].map((match) => (match[1] ?? match[2])!)
    .filter((link) => !/^\w+:/.test(link));
}

/** The anchors that GitHub gives a page's headings. */
export function anchorsOf(page: string): string[] {
  const counts = new Map<string, number>();
  return [...page.replace(FENCED, "").matchAll(/^#+ (.*)$/gm)].map(([, title]) => {
    const anchor = title!.toLowerCase().replace(/[^\p{L}\p{N}_ -]/gu, "").replaceAll(" ", "-");
    const earlier = counts.get(anchor) ?? 0;
    counts.set(anchor, earlier + 1);
    return earlier === 0 ? anchor : `${anchor}-${earlier}`;
  });
}
