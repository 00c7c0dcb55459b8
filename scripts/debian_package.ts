// Builds a .deb around an executable: with the units, a user, a config, the manual page and completions.

import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { gzipSync } from "node:zlib";
import { createProgram } from "../src/cli/program.ts";
import { completionScript, manualPage } from "../src/cli/shell_help.ts";
import { ROOT } from "./build.ts";
import manifest from "../package.json" with { type: "json" };

export const ARCHITECTURES: Readonly<Record<string, string>> = { "linux-x64": "amd64", "linux-arm64": "arm64" };

const HAS_SYSTEMD = "[ -d /run/systemd/system ]";

const SCRIPTS = {
  postinst: `[ "$1" = configure ] || exit 0
getent passwd fairway >/dev/null ||
  useradd --system --user-group --home-dir /var/lib/fairway --no-create-home --shell /usr/sbin/nologin fairway
${HAS_SYSTEMD} || exit 0
systemctl daemon-reload
if systemctl --quiet is-active fairway; then
  fairway restart --address unix//run/fairway/admin.sock || echo "The old Fairway still runs; try: systemctl restart fairway"
fi`,
  prerm: `if [ "$1" = remove ] && ${HAS_SYSTEMD}; then systemctl disable --now fairway.socket fairway.service; fi`,
  postrm: `if ${HAS_SYSTEMD}; then systemctl daemon-reload; fi`,
};

/** Gives the package's file name. It needs dpkg-deb. */
export function buildDebianPackage(folder: string, executable: string, architecture: string): string {
  const program = createProgram();
  const own = (path: string): string => readFileSync(join(ROOT, path), "utf8");
  const control = {
    Package: "fairway",
    Version: manifest.version,
    Architecture: architecture,
    Maintainer: "The Fairway project",
    Section: "httpd",
    Priority: "optional",
    Depends: "libc6, passwd",
    "Installed-Size": Math.ceil(statSync(executable).size / 1024),
    Description: manifest.description,
  };
  const files: Record<string, string | Uint8Array> = {
    "DEBIAN/control": Object.entries(control).map(([name, value]) => `${name}: ${value}\n`).join(""),
    "DEBIAN/conffiles": "/etc/fairway/Caddyfile\n",
    ...Object.fromEntries(
      Object.entries(SCRIPTS).map(([name, text]) => [`DEBIAN/${name}`, `#!/bin/sh\nset -e\n${text}\n`]),
    ),
    "etc/fairway/Caddyfile": own("deploy/Caddyfile"),
    "usr/bin/fairway": readFileSync(executable),
    "usr/lib/systemd/system/fairway.service": own("deploy/fairway.service").replaceAll("/usr/local/bin/", "/usr/bin/"),
    "usr/lib/systemd/system/fairway.socket": own("deploy/fairway.socket"),
    "usr/share/doc/fairway/copyright": own("LICENSE"),
    "usr/share/man/man8/fairway.8.gz": gzipSync(manualPage(program)),
    "usr/share/bash-completion/completions/fairway": completionScript(program, "bash"),
    "usr/share/zsh/vendor-completions/_fairway": completionScript(program, "zsh"),
    "usr/share/fish/vendor_completions.d/fairway.fish": completionScript(program, "fish"),
  };
  const tree = mkdtempSync(join(folder, "tree-"));
  const mask = process.umask(0o022);
  try {
    chmodSync(tree, 0o755);
    for (const [path, content] of Object.entries(files)) {
      mkdirSync(dirname(join(tree, path)), { recursive: true });
      writeFileSync(join(tree, path), content, { mode: /^(DEBIAN\/p|usr\/bin)/.test(path) ? 0o755 : 0o644 });
    }
    const name = `fairway_${manifest.version}_${architecture}.deb`;
    execFileSync("dpkg-deb", ["--build", "--root-owner-group", "-Zgzip", "-z6", tree, join(folder, name)]);
    return name;
  } finally {
    process.umask(mask);
    rmSync(tree, { recursive: true });
  }
}
