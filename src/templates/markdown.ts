// Renders Markdown as Caddy does: GitHub's dialect, with footnotes, ids on headings, and Chroma's classes on code.

import hljs from "highlight.js/lib/common";
import { Marked, type Token, type TokenizerAndRendererExtension } from "marked";

/** From the highlighter's classes to those that Caddy's style sheets know. */
const CLASSES: ReadonlyMap<string, string> = new Map(Object.entries({
  keyword: "k",
  literal: "kc",
  type: "kt",
  string: "s",
  regexp: "sr",
  number: "m",
  comment: "c",
  meta: "cp",
  operator: "o",
  punctuation: "p",
  title: "nf",
  built_in: "nb",
  attr: "na",
  attribute: "na",
  name: "nt",
  variable: "nv",
  addition: "gi",
  deletion: "gd",
}));

function escapeText(text: string): string {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll('"', "&quot;");
}

function codeBlock(text: string, language: string): string {
  if (hljs.getLanguage(language) === undefined) {
    return `<pre><code${language && ` class="language-${escapeText(language)}"`}>${escapeText(text)}\n</code></pre>\n`;
  }
  const marked = hljs.highlight(text, { language }).value.replace(
    /<span class="hljs-(\w+)[^"]*">/g,
    (_, kind) => `<span class="${CLASSES.get(kind) ?? "n"}">`,
  );
  return `<pre class="chroma"><code>${marked}\n</code></pre>`;
}

class Footnotes {
  private readonly notes = new Map<string, Token[]>();
  /** How often each was referred to, in the order of their first use. */
  private readonly uses = new Map<string, number>();

  readonly extensions: TokenizerAndRendererExtension[];

  constructor() {
    const { notes } = this;
    this.extensions = [{
      name: "footnote",
      level: "block",
      tokenizer(source) {
        const [raw, label, text] = /^\[\^([^\]\s]+)\]:[ \t]*(.*(?:\n(?:\n* {4}|(?!\[\^)(?=\S)).*)*)\n?/.exec(source) ??
          [];
        if (raw === undefined) return undefined;
        notes.set(label!, this.lexer.blockTokens(text!.replace(/^ {4}/gm, ""), []));
        return { type: "footnote", raw };
      },
      renderer: () => "",
    }, {
      name: "reference",
      level: "inline",
      tokenizer(source) {
        const [raw, label] = /^\[\^([^\]\s]+)\]/.exec(source) ?? [];
        return raw !== undefined && notes.has(label!) ? { type: "reference", raw, label } : undefined;
      },
      renderer: ({ label }) => {
        const earlier = this.uses.get(label) ?? 0;
        const number = [...this.uses.set(label, earlier + 1).keys()].indexOf(label) + 1;
        return `<sup id="fnref${
          earlier || ""
        }:${number}"><a href="#fn:${number}" class="footnote-ref" role="doc-noteref">${number}</a></sup>`;
      },
    }];
  }

  render(marked: Marked): string {
    const items = [...this.uses].map(([label, count], index) => {
      const back = Array.from(
        { length: count },
        (_, use) =>
          `&#160;<a href="#fnref${use || ""}:${
            index + 1
          }" class="footnote-backref" role="doc-backlink">&#x21a9;&#xfe0e;</a>`,
      );
      return `<li id="fn:${index + 1}">\n${
        marked.parser(this.notes.get(label)!).replace(/(<\/p>\n)?$/, `${back.join("")}$1`)
      }</li>\n`;
    });
    return items.length === 0
      ? ""
      : `<div class="footnotes" role="doc-endnotes">\n<hr>\n<ol>\n${items.join("")}</ol>\n</div>\n`;
  }
}

export function renderMarkdown(text: string): string {
  const footnotes = new Footnotes();
  const ids = new Set<string>();
  function idFor(heading: string): string {
    const stem = heading.trim().replace(/[ \t_]/g, "-").replace(/[^a-z0-9-]/gi, "").toLowerCase() || "heading";
    let id = stem;
    for (let count = 1; ids.has(id); count++) id = `${stem}-${count}`;
    ids.add(id);
    return id;
  }
  const marked = new Marked({ gfm: true }, {
    extensions: footnotes.extensions,
    renderer: {
      heading({ tokens, depth, text }): string {
        return `<h${depth} id="${idFor(text)}">${this.parser.parseInline(tokens)}</h${depth}>\n`;
      },
      code: ({ text, lang }) => codeBlock(text, lang?.split(/\s/)[0] ?? ""),
      codespan: ({ text }) => `<code>${escapeText(text)}</code>`,
      // An apostrophe stays as it is, as do entities.
      text: (token) =>
        "tokens" in token && token.tokens || "escaped" in token && token.escaped
          ? false
          : escapeText(token.text).replace(/&amp;(?=#?\w+;)/g, "&"),
    },
  });
  return marked.parse(text, { async: false }) + footnotes.render(marked);
}
