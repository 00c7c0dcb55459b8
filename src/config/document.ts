// A Caddyfile after its imports are expanded: lines of words, each with its place in a file.

/** A stretch of one line of a source file. Lines and columns count from 1. */
export interface Place {
  /** As the user named it, or joined to the importing file's folder. */
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly length: number;
  /** The `import` that brought this text here. */
  readonly via: Place | null;
}

/** A token without its quotes, with environment variables and snippet arguments filled in. */
export interface Word {
  readonly text: string;
  /** Written in quotes or backticks, or as a heredoc. */
  readonly quoted: boolean;
  /** As written, quotes included; `expression` needs them. */
  readonly raw: string;
  readonly place: Place;
}

export interface Line {
  readonly name: Word;
  readonly args: readonly Word[];
  readonly block: readonly Line[] | null;
}

/** A Caddyfile after its imports: no snippet, `import` or comment is left. */
export interface Document {
  readonly globals: readonly Line[];
  /** Each address is one word, without its comma. */
  readonly sites: readonly { readonly addresses: readonly Word[]; readonly lines: readonly Line[] }[];
  /** The name is without its `&(` and `)`. */
  readonly namedRoutes: readonly { readonly name: Word; readonly lines: readonly Line[] }[];
  /** The absolute path of every file that was read. */
  readonly files: readonly string[];
}

export interface Diagnostic {
  readonly severity: "error" | "warning";
  readonly message: string;
  readonly place: Place;
  /** What stands beside the marked text: a suggestion, or the right form. */
  readonly hint?: string;
}
