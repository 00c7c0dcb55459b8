// Renders a page: gives its templates their files, their includes and their data.

import { type Disk, type FileStat, isFolder, isRegular } from "../files/disk.ts";
import { baseName, confine } from "../files/paths.ts";
import { collectBody } from "../http/body.ts";
import { HttpError } from "../http/error.ts";
import { BoundedMap } from "../runtime/bounded_map.ts";
import { toText } from "../uri/bytes.ts";
import { Budget, Evaluator, TemplateError, type TemplateSource } from "./evaluator.ts";
import { GoTime } from "./functions/dates.ts";
import { libraryFunction } from "./library.ts";
import { parseGoTemplate } from "./parser.ts";
import { TemplateSyntaxError } from "./tokens.ts";
import type { Program } from "./tree.ts";
import {
  callable,
  checkSize,
  type Datum,
  type Functions,
  type List,
  type Member,
  Struct,
  TEMPLATE_LIMITS,
} from "./values.ts";

/** In characters of source. A page is parsed once, and again only when its text has changed. */
const programs = new BoundedMap<string, Program>(16 << 20, { weigh: (key) => 256 + key.length });

/** What a page knows of its site and its request. Paths and text are byte strings. */
export interface PageHost {
  readonly disk: Disk;
  readonly root: string;
  readonly delimiters: readonly [string, string];
  /** The members of the dot. */
  readonly members: Readonly<Record<string, Member>>;
  placeholder(name: string): string;
  /** What another URI of the site answers. Text that is not to be run comes as a string. */
  fetch(reference: string): Promise<TemplateSource | string>;
  isAbandoned(): boolean;
}

export function fileInfoOf(name: string, stats: FileStat): Struct {
  return new Struct("fs.FileInfo", {
    Name: callable("", () => name),
    Size: callable("", () => BigInt(stats.size)),
    IsDir: callable("", () => isFolder(stats)),
    ModTime: callable("", () => new GoTime(Math.floor(stats.mtimeMs))),
    Mode: callable("", () => modeOf(stats)),
  });
}

export function modeOf(stats: FileStat): Struct {
  const letters = [..."rwxrwxrwx"].map((letter, index) => stats.mode & 256 >> index ? letter : "-").join("");
  return new Struct(
    "fs.FileMode",
    { String: callable("", () => (isFolder(stats) ? "d" : "-") + letters) },
    BigInt(stats.mode & 0o777),
  );
}

function statOrFail(disk: Disk, path: string, shown: string): FileStat {
  const stats = disk.stat(path);
  if (typeof stats === "string") {
    throw new Error(
      `open ${toText(shown)}: ${stats === "forbidden" ? "permission denied" : "no such file or directory"}`,
    );
  }
  return stats;
}

/** `shown` names it in an error. */
export async function readTemplateFile(disk: Disk, path: string, shown: string): Promise<string> {
  const stats = statOrFail(disk, path, shown);
  checkSize(stats.size, "source");
  const file = isRegular(stats) ? disk.open(path, stats) : "impossible";
  if (typeof file === "string") throw new Error(`${toText(shown)} is no file that can be read`);
  return (await collectBody(file.body(), TEMPLATE_LIMITS.source, () => new HttpError(500, "the file grew too large")))
    .toString("latin1");
}

export class PageRenderer {
  private readonly budget: Budget;

  constructor(private readonly host: PageHost) {
    this.budget = new Budget(host.isAbandoned);
  }

  /** Throws a TemplateError. */
  async render(source: TemplateSource, args: List = []): Promise<string> {
    const evaluator: Evaluator = new Evaluator(
      (name) => Object.hasOwn(own, name) ? own[name]! : libraryFunction(name)!,
      this.budget,
    );
    const load = (source: TemplateSource): Program => {
      const program = this.parse(source, (name) => Object.hasOwn(own, name) || libraryFunction(name) !== undefined);
      evaluator.define(source, program);
      return program;
    };
    const own = this.functions(load);
    const main = { source, body: load(source).body };
    if (!evaluator.definitions.has(source.name)) evaluator.definitions.set(source.name, main);
    return await evaluator.run(main, new Struct("*templates.TemplateContext", { ...this.host.members, Args: args }));
  }

  private parse(source: TemplateSource, isFunction: (name: string) => boolean): Program {
    const { delimiters } = this.host;
    const key = `${delimiters.join(" ")} ${source.text}`;
    try {
      const program = programs.use(key) ?? parseGoTemplate(source.text, delimiters, isFunction);
      if (!programs.has(key)) programs.set(key, program);
      return program;
    } catch (error) {
      throw new TemplateError(source, error instanceof TemplateSyntaxError ? error.offset : 0, error);
    }
  }

  private functions(load: (source: TemplateSource) => void): Functions {
    const { disk, root, placeholder, fetch } = this.host;
    const pathOf = (name: string): string => (this.budget.countFile(), root + confine(name));
    const read = async (name: string): Promise<TemplateSource> => ({
      name,
      text: await readTemplateFile(disk, pathOf(name), name),
    });
    return {
      include: callable("sa*", async (name: string, ...args: Datum[]) => await this.render(await read(name), args)),
      import: callable("s", async (name: string) => (load(await read(name)), "")),
      readFile: callable("s", async (name: string) => (await read(name)).text),
      httpInclude: callable("s", async (reference: string) => {
        this.budget.countFile();
        const answer = await fetch(reference);
        return typeof answer === "string" ? answer : await this.render(answer);
      }),
      fileExists: callable("s", (name: string) => typeof disk.stat(root + confine(name)) !== "string"),
      fileStat: callable(
        "s",
        (name: string) => fileInfoOf(baseName(root + confine(name)), statOrFail(disk, root + confine(name), name)),
      ),
      listFiles: callable("s", (name: string) => {
        if (!isFolder(statOrFail(disk, root + confine(name), name))) {
          throw new Error(`${toText(name)} is not a directory`);
        }
        return disk.names(pathOf(name));
      }),
      placeholder: callable("s", placeholder),
      ph: callable("s", placeholder),
      httpError: callable("i", (status: bigint) => {
        throw new HttpError(status >= 200n && status <= 999n ? Number(status) : 500, `httpError ${status}`);
      }),
    };
  }
}
