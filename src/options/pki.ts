// The global option `pki`, which sets up local CAs.

import { type AuthoritySettings, defaultAuthority, type FilePair, ROOT_LIFETIME } from "../certificates/settings.ts";
import { filled } from "../config/deferred.ts";
import type { Plan } from "../config/plan.ts";
import { oneOf, optional, text } from "../config/schema/arguments.ts";
import { repeated, single, subdirectives } from "../config/schema/blocks.ts";
import { convert, form, ignored, one, only } from "../config/schema/forms.ts";
import type { Shape } from "../config/schema/shape.ts";
import { dropsRest } from "../config/schema/untidy.ts";
import { defineSetting, type Setting, settingOf } from "../config/vocabulary.ts";
import { period } from "../directives/tls/arguments.ts";

const pair: Shape<FilePair> = form(
  {},
  subdirectives({
    format: single("Of the files.", one("format", oneOf("pem_file"))),
    cert: single("The certificate.", one("path", text)),
    key: single("Its private key.", one("path", text)),
  }),
  ({ block: { cert, key } }, scope) =>
    cert !== undefined && key !== undefined
      ? { certificate: cert, key }
      : scope.fail('both "cert" and "key" are needed'),
);

const ON_USE = "an intermediate is replaced when it is next needed, with a fifth of its lifetime left";

const authority: Shape<AuthoritySettings> = form(
  { id: optional(text) },
  subdirectives({
    name: single("The CA's name, which its certificates bear.", one("name", text)),
    root_cn: single("The common name of a new root.", one("name", text)),
    intermediate_cn: single("The common name of new intermediates.", one("name", text)),
    intermediate_lifetime: single("7d by default.", one("duration", period)),
    root: single("A root of your own.", pair),
    intermediate: single("An intermediate of your own.", pair),
    maintenance_interval: single("How often the intermediate is looked at.", ignored(ON_USE)),
    renewal_window_ratio: single("When the intermediate is replaced.", ignored(ON_USE)),
  }),
  ({ id = "local", block }, scope) => {
    const defaults = defaultAuthority(id);
    if (block.intermediate && !block.root) scope.fail('an "intermediate" needs the "root" that signed it');
    if ((block.intermediate_lifetime ?? 0) >= ROOT_LIFETIME) {
      scope.fail("an intermediate must expire before its root, in 3600d");
    }
    return {
      id,
      name: block.name ?? defaults.name,
      rootName: block.root_cn ?? null,
      intermediateName: block.intermediate_cn ?? null,
      intermediateLifetime: block.intermediate_lifetime || defaults.intermediateLifetime,
      root: block.root ?? null,
      intermediate: block.intermediate ?? null,
    };
  },
);

export const pki: Setting<AuthoritySettings[]> = defineSetting({
  name: "pki",
  help: "Sets up the local CAs.",
  syntax: dropsRest(convert(
    only(subdirectives({ ca: repeated('One CA; its id is "local" by default.', authority) })),
    ({ ca }) => ca,
  )),
});

/** With its placeholders filled in. */
export function localAuthorityOf(plan: Plan, id: string): AuthoritySettings {
  return filled(settingOf(plan.options, pki)?.findLast((authority) => authority.id === id) ?? defaultAuthority(id));
}
