// The syntax of `transport fastcgi`.

import { text } from "../../config/schema/arguments.ts";
import { repeated, single, subdirectives } from "../../config/schema/blocks.ts";
import { flag, form, list, one } from "../../config/schema/forms.ts";
import { size } from "../../config/schema/quantities.ts";
import type { Block, Lowered } from "../../config/schema/shape.ts";
import { durationFromZero } from "../../config/schema/untidy.ts";
import type { FastcgiTransport } from "../../proxy/settings.ts";
import { DEFAULT_DIAL } from "../../upstream/dial.ts";

/** `php_fastcgi` has these in its own block. */
export const FASTCGI_LINES = {
  root: single("The site's root as the application sees it, if that is another path.", one("path", text)),
  split: single("The endings of a script's name. What follows it is PATH_INFO.", list("endings", text)),
  env: repeated("Sets a variable.", form({ name: text, value: text }, ({ name, value }) => ({ name, value }))),
  resolve_root_symlink: single("Sends the root with its symbolic links resolved.", flag),
  capture_stderr: single("Logs the application's stderr, which is always done.", flag),
  spool_limit: single("The largest request body, as each is read first. The default is 1GiB.", one("size", size)),
  dial_timeout: single("How long to wait for a connection. The default is 3s.", one("duration", durationFromZero)),
  read_timeout: single(
    "How long the application may be silent. The default is no limit.",
    one("duration", durationFromZero),
  ),
  write_timeout: single(
    "How long it may take none of a body. The default is no limit.",
    one("duration", durationFromZero),
  ),
};

type Lines = { readonly [Name in keyof typeof FASTCGI_LINES]: Lowered<typeof FASTCGI_LINES[Name]> };

export const fastcgiBlock: Block<Lines> = subdirectives(FASTCGI_LINES);

export function lowerFastcgi(lines: Lines): FastcgiTransport {
  return {
    protocol: "fastcgi",
    root: lines.root ?? null,
    resolveRootSymlink: lines.resolve_root_symlink ?? false,
    splits: lines.split ?? [],
    env: lines.env,
    spoolLimit: lines.spool_limit || 1024 ** 3,
    timeouts: {
      dial: lines.dial_timeout || DEFAULT_DIAL.timeout,
      read: lines.read_timeout ?? 0,
      write: lines.write_timeout ?? 0,
    },
  };
}
