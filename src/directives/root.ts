// The `root` directive: sets the folder that files are looked for in.

import { text } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import { dropsBlock } from "../config/schema/untidy.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import { compileRootTemplate } from "../graph/placeholders/root_template.ts";

export const root: Directive<{ path: string }> = defineDirective({
  name: "root",
  help: "Sets the folder that files are looked for in. Of the roots in one block, only the first that matches counts.",
  matcher: "unless-alone",
  syntax: dropsBlock(form({ path: text }, ({ path }) => ({ path }))),
  traits: { changes: "fields", defines: ["http.vars.root"] },
  build({ path }) {
    const folder = compileRootTemplate(path);
    return changing([folder], (exchange) => exchange.define("http.vars.root", folder.render(exchange)));
  },
});
