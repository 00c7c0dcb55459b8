import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

/** Path → content. A path that ends in "/" is an empty folder. */
export type Files = Readonly<Record<string, string | Uint8Array>>;

/** A temporary folder, removed at the end of its `using` scope. */
export class TempFolder {
  readonly path: string = realpathSync(mkdtempSync(join(tmpdir(), "fairway-")));

  constructor(files: Files = {}) {
    this.write(files);
  }

  join(...names: string[]): string {
    return join(this.path, ...names);
  }

  write(files: Files): void {
    for (const [name, content] of Object.entries(files)) {
      const path = this.join(name);
      mkdirSync(name.endsWith("/") ? path : dirname(path), { recursive: true });
      if (!name.endsWith("/")) writeFileSync(path, content);
    }
  }

  /** The variables that keep a program's data, state and sockets in this folder, away from the real home. */
  xdgEnvironment(): Record<string, string> {
    mkdirSync(this.join(".run"), { recursive: true, mode: 0o700 });
    return {
      XDG_DATA_HOME: this.join(".data"),
      XDG_CONFIG_HOME: this.join(".config"),
      XDG_STATE_HOME: this.join(".state"),
      XDG_RUNTIME_DIR: this.join(".run"),
    };
  }

  [Symbol.dispose](): void {
    rmSync(this.path, { recursive: true, force: true, maxRetries: 3 });
  }
}
