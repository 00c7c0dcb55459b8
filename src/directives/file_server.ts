// The `file_server` directive: serves the files below the site's root.

import { CODINGS } from "../compression/codings.ts";
import { keyword, many, oneOf, optional, refine, text, value } from "../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../config/schema/blocks.ts";
import { flag, form, list, one } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { otherFileSystem } from "../matchers/file/search.ts";
import { isValidGlob } from "../uri/name_glob.ts";
import { browseSyntax, DEFAULT_LISTING } from "./file_server/browse.ts";
import { buildFileServer, type FileServer, STATUS } from "./file_server/handler.ts";
import { statusOrError } from "./status.ts";

const hidePattern = refine(text, (pattern, scope) => {
  if (!isValidGlob(pattern)) {
    scope.warn(
      `"${pattern}" is a broken glob, so it hides only that very name`,
      "close the [, or write \\[ for the character itself",
    );
  }
  return pattern;
});

const status = value("a status from 200 to 999", (text) => STATUS.test(text) || text.includes("{") ? text : undefined);

const block = subdirectives({
  root: single("The folder to serve, instead of the site's root.", one("path", text)),
  index: single("The files that stand for a folder. The default is index.html index.txt.", list("names", text)),
  hide: joined("Names, or paths from the working folder, to treat as absent. Globs work.", list("files", hidePattern)),
  browse: single("Lists folders that have no index file.", browseSyntax),
  precompressed: single(
    "Sends FILE.br, FILE.zst or FILE.gz to a client that accepts it.",
    one("codings", many(oneOf(...CODINGS))),
  ),
  status: single("The status to send a file with, instead of 200.", one("status", statusOrError(status))),
  pass_thru: single("Hands a request for a missing file to the next directive.", flag),
  disable_canonical_uris: single("Never redirects to add or drop a last slash.", flag),
  etag_file_extensions: single("Reads a file's ETag from a file beside it with this ending.", list("endings", text)),
  fs: otherFileSystem,
});

export const fileServer: Directive<FileServer> = defineDirective<FileServer>({
  name: "file_server",
  help: "Serves the files below the site's root.",
  syntax: form({ browse: optional(keyword("browse")) }, block, ({ browse, block }) => ({
    root: block.fs ?? block.root ?? null,
    index: block.index ?? ["index.html", "index.txt"],
    hide: block.hide,
    browse: block.browse ?? (browse ? DEFAULT_LISTING : null),
    precompressed: block.precompressed?.length === 0 ? CODINGS : block.precompressed ?? [],
    status: block.status ?? null,
    passThru: block.pass_thru ?? false,
    canonicalUris: !block.disable_canonical_uris,
    etagFileExtensions: block.etag_file_extensions ?? [],
  })),
  traits: { answers: "always", serves: "files", readsFiles: true },
  lineTraits: ({ passThru }) => passThru ? { answers: "sometimes" } : {},
  build: buildFileServer,
});
