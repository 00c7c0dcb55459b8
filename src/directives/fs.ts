// The `fs` directive: names the file system that a route reads from. Without plugins, only the disk is one.

import { one } from "../config/schema/forms.ts";
import { dropsBlock } from "../config/schema/untidy.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { fileSystemName } from "../matchers/file/search.ts";

export const fs: Directive<string> = defineDirective({
  name: "fs",
  help: 'Names the file system to read from. Only "default", the disk, has files.',
  syntax: dropsBlock(one("name", fileSystemName)),
  traits: { changes: "fields" },
  build(name) {
    const template = compileTemplate(name);
    return changing([template], (exchange) => exchange.define("http.vars.fs", template.render(exchange)));
  },
});
