// The `acme_server` directive: lets other ACME clients get certificates from a local CA.

import { isIP } from "node:net";
import ipaddr from "ipaddr.js";
import type { AcmeServer } from "../certificates/acme_server/server.ts";
import type { AcmeServerSettings, NameRules } from "../certificates/acme_server/settings.ts";
import { CHALLENGE_TYPES } from "../certificates/settings.ts";
import { anyCase, many, oneOf, text, value } from "../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../config/schema/blocks.ts";
import { convert, flag, form, list, one, only } from "../config/schema/forms.ts";
import { port } from "../config/schema/quantities.ts";
import type { Shape } from "../config/schema/shape.ts";
import { settingOf } from "../config/vocabulary.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { collectBody } from "../http/body.ts";
import { localAuthorityOf } from "../options/pki.ts";
import { storageCleanInterval } from "../options/storage.ts";
import { toBytes } from "../uri/bytes.ts";
import { escapePathValue } from "../uri/escape.ts";
import { RATES } from "./rate_limit.ts";
import { period } from "./tls/arguments.ts";
import { openCertificates } from "./tls/site.ts";

const MAX_BODY = 64 * 1024;

const range = value(
  "an IP address or a range",
  (text) => ipaddr.isValidCIDR(text) || isIP(text) !== 0 ? text : undefined,
);

const rules: Shape<NameRules> = convert(
  only(subdirectives({
    domains: joined("Names; *.NAME stands for any one label.", list("names", anyCase(text))),
    ip_ranges: joined("Addresses and ranges.", list("ranges", range)),
  })),
  ({ domains, ip_ranges }) => ({ domains, ranges: ip_ranges }),
);

const NO_RULES: NameRules = { domains: [], ranges: [] };

export const acmeServer: Directive<AcmeServerSettings> = defineDirective({
  name: "acme_server",
  help: "Serves ACME at /acme/<ca>/directory, and signs with a local CA.",
  syntax: form(
    {},
    subdirectives({
      ca: single('Which local CA signs; "local" by default.', one("id", text)),
      lifetime: single("Of each certificate; 12h by default.", one("duration", period)),
      sign_with_root: single("Signs without the intermediate.", flag),
      resolvers: joined("The DNS servers that challenges are checked through.", list("addresses", text)),
      challenges: joined(
        "The challenges to offer; all three by default.",
        one("types", many(anyCase(oneOf(...CHALLENGE_TYPES)))),
      ),
      challenge_ports: single(
        "Where clients are called; 80 and 443 by default.",
        form({ http: port, tls: port }, (ports) => ports),
      ),
      allow_wildcard_names: single("Signs for wildcards too.", flag),
      allow: single("Signs for these alone.", rules),
      deny: single("Never signs for these.", rules),
    }),
    ({ block }): AcmeServerSettings => ({
      ca: block.ca ?? "local",
      lifetime: block.lifetime || 12 * 3_600_000,
      signWithRoot: block.sign_with_root ?? false,
      resolvers: block.resolvers,
      challenges: block.challenges.length > 0 ? [...new Set(block.challenges)] : CHALLENGE_TYPES,
      ports: block.challenge_ports ?? { http: 80, tls: 443 },
      allowsWildcards: block.allow_wildcard_names ?? false,
      allow: block.allow ?? NO_RULES,
      deny: block.deny ?? NO_RULES,
    }),
  ),
  traits: { answers: "sometimes", stateful: true },
  build(settings, context) {
    const { services, plan } = context;
    const prefix = `/acme/${escapePathValue(toBytes(settings.ca))}`;
    let server: AcmeServer | null = null;
    services.onStart(async () => {
      const [{ AcmeServer }, manager] = await Promise.all([
        import("../certificates/acme_server/server.ts"),
        openCertificates(context),
      ]);
      server = new AcmeServer(
        settings,
        manager.authority(localAuthorityOf(plan, settings.ca)),
        manager.store,
        services.use(RATES),
        services.log,
      );
      manager.keepClean(settingOf(plan.options, storageCleanInterval));
    });
    return (next) => async (exchange) => {
      const { method, target: { path }, host, connection, body } = exchange;
      if (!path.startsWith("/acme/")) return next(exchange);
      if (!path.startsWith(`${prefix}/`)) return exchange.reply(404);
      // `explain` starts nothing.
      if (server === null) return exchange.reply(200);
      const reply = await server.answer({
        method,
        base: `${connection.tls === null && !exchange.trustedPeer ? "http" : "https"}://${host}${prefix}`,
        path: path.slice(prefix.length),
        readBody: async () => body === null ? "" : (await collectBody(body, MAX_BODY)).toString(),
      });
      return exchange.reply(reply.status, reply.fields, reply.body);
    };
  },
});
