// The `php_fastcgi` directive: runs PHP scripts on php-fpm, and sends requests for missing files to index.php.

import { many, text } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { form, list, misplaced, one } from "../config/schema/forms.ts";
import { dropsRest } from "../config/schema/untidy.ts";
import type { Disk } from "../files/disk.ts";
import { chain, defineDirective, type Directive, PASS } from "../graph/directive.ts";
import type { Step } from "../graph/exchange.ts";
import { DISK } from "../graph/site_files.ts";
import { compileSearch } from "../matchers/file/search.ts";
import { buildProxy } from "../proxy/handler.ts";
import type { ProxySettings } from "../proxy/settings.ts";
import { foldCase, toBytes } from "../uri/bytes.ts";
import { foldedView } from "../uri/view.ts";
import { isCanonical, redirectToCanonical } from "./file_server/canonical.ts";
import { FASTCGI_LINES, lowerFastcgi } from "./proxy/fastcgi_transport.ts";
import { namedCondition } from "./proxy/response_rules.ts";
import { lowerProxy, UPSTREAM_LINES } from "./proxy/settings.ts";
import { upstreamAddress } from "./proxy/upstreams.ts";
import { type Attempt, attempt, rewriteToFile } from "./try_files.ts";

export interface PhpFastcgi extends ProxySettings {
  readonly splits: readonly string[];
  /** Empty with `index off`. */
  readonly tryFiles: readonly Attempt[];
  /** The entry of `tryFiles` that finds a folder's index script, if there is one. */
  readonly folderIndex: string | null;
}

const block = subdirectives({
  index: single("The script that stands for a folder and for missing files, or off.", one("file", text)),
  try_files: single("The default is {path} {path}/index.php index.php.", list("files", attempt)),
  ...FASTCGI_LINES,
  ...UPSTREAM_LINES,
  transport: single(
    "",
    misplaced("php_fastcgi sets its transport itself", "write root, env and the timeouts in its own block"),
  ),
  // Caddy lets a word follow these two here, though not in `transport fastcgi`.
  capture_stderr: { ...FASTCGI_LINES.capture_stderr, syntax: dropsRest(FASTCGI_LINES.capture_stderr.syntax) },
  resolve_root_symlink: {
    ...FASTCGI_LINES.resolve_root_symlink,
    syntax: dropsRest(FASTCGI_LINES.resolve_root_symlink.syntax),
  },
}, namedCondition);

export const phpFastcgi: Directive<PhpFastcgi> = defineDirective<PhpFastcgi>({
  name: "php_fastcgi",
  help: "Runs PHP scripts on php-fpm, and sends requests for missing files to index.php.",
  syntax: form({ upstream: many(upstreamAddress) }, block, ({ upstream, block }, scope) => {
    const { index = "index.php", split: splits = [".php"] } = block;

    if (index === "off" && block.try_files !== undefined) scope.warn('"try_files" has no effect with "index off"');
    const usual = ["{path}", `{path}/${index}`, index].map((file) => ({ file, query: null }));
    const tryFiles = index === "off" ? [] : block.try_files ?? usual;
    const inFolder = [`{path}/${index}`, `{http.request.uri.path}/${index}`];
    return {
      splits,
      tryFiles,
      folderIndex: tryFiles.find(({ file }) => inFolder.includes(file))?.file ?? null,
      ...lowerProxy(upstream, { ...block, transport: lowerFastcgi({ ...block, split: splits }) }, scope),
    };
  }),
  traits: { answers: "sometimes", serves: "upstream", changes: "target", readsFiles: true },
  build(data, context) {
    const { splits, tryFiles, folderIndex } = data;
    const disk = context.services.use(DISK);
    return chain([
      folderIndex === null ? PASS : addingSlash(folderIndex, disk),
      rewriteToFile({ attempts: tryFiles, policy: "first_exist" }, splits, disk),
      forScripts(splits, buildProxy(data, context)),
    ]);
  },
});

/** Redirects to a folder's own address, where its index script's relative links hold. */
function addingSlash(folderIndex: string, disk: Disk): Step {
  const search = compileSearch({ root: null, files: [folderIndex], policy: "first_exist", splits: [] }, disk);
  return (next) => (exchange) => {
    const due = !exchange.target.path.endsWith("/") && !isCanonical(exchange, "folder") &&
      search.find(exchange) !== null;
    return due ? redirectToCanonical(exchange, "folder") : next(exchange);
  };
}

function forScripts(splits: readonly string[], proxy: Step): Step {
  const endings = splits.map((split) => foldCase(toBytes(split)));
  return (next) => {
    const run = proxy(next);
    return (exchange) => {
      // With a slash behind it too, or a file_server further on could send the script's source.
      const path = foldedView(exchange.target.path).replace(/\/$/, "");
      return endings.some((ending) => path.endsWith(ending)) ? run(exchange) : next(exchange);
    };
  };
}
