import type { SiteAddress } from "../addresses.ts";
import { bind, type Binding, defaultBind, httpPort, httpsPort } from "../core_settings.ts";
import type { Word } from "../document.ts";
import {
  formatListenAddress,
  formatPlace,
  type ListenAddress,
  type Node,
  type ServedHost,
  type Server,
} from "../plan.ts";
import { attempt } from "../schema/refusal.ts";
import { nodesOf, settingOf } from "../vocabulary.ts";
import type { LoadScope } from "./loading.ts";
import { pathSet } from "./matchers.ts";

export interface AddressedSite {
  readonly addresses: readonly { readonly word: Word; readonly address: SiteAddress }[];
  readonly settings: readonly Node[];
}

interface Draft {
  readonly listen: ListenAddress;
  readonly hosts: Map<string, ServedHost>;
  readonly protocols: Set<string>;
  /** The first address that needs TLS here, and the first that forbids it. */
  secure?: Word;
  plain?: Word;
}

const EVERYWHERE: Binding = { interfaces: [{ kind: "tcp", host: "" }], protocols: [] };

/** Sorts the sites' addresses by the socket that they listen on. */
export function lowerServers(sites: readonly AddressedSite[], options: readonly Node[], outer: LoadScope): Server[] {
  const ports = { http: settingOf(options, httpPort) ?? 80, https: settingOf(options, httpsPort) ?? 443 };
  const defaults = nodesOf(options, defaultBind).map((node) => node.data);
  const drafts = new Map<string, Draft>();

  function draftsFor(site: AddressedSite, port: number): Draft[] {
    const own = nodesOf(site.settings, bind).map((node) => node.data);
    const bindings = own.length > 0 ? own : defaults.length > 0 ? defaults : [EVERYWHERE];
    return bindings.flatMap(({ interfaces, protocols }) =>
      interfaces.map((where) => {
        const listen: ListenAddress = where.kind === "tcp" ? { ...where, port } : where;
        const key = formatListenAddress(listen);
        const draft = drafts.get(key) ?? { listen, hosts: new Map(), protocols: new Set() };
        for (const protocol of protocols) draft.protocols.add(protocol);
        drafts.set(key, draft);
        return draft;
      })
    );
  }

  /** Tells whether the address is served over TLS. */
  function addAddress(site: AddressedSite, index: number, word: Word, address: SiteAddress): boolean {
    const scope = outer.at(word.place);
    const port = address.port ?? ports[address.scheme ?? "https"];
    const opposite = address.scheme === "http" ? "https" : "http";
    if (address.scheme !== null && port === ports[opposite]) {
      scope.fail(`"${word.text}" puts ${address.scheme} on the port of ${opposite}`, "change the scheme or the port");
    }
    const plain = address.scheme === "http" || port === ports.http;
    const secure = !plain && (address.scheme === "https" || address.host !== "" || port === ports.https ||
      site.settings.some((setting) => setting.name === "tls"));
    if (address.path !== "") scope.warn("a path in a site's address is deprecated", "use a handle block instead");
    const match = address.path === "" ? [] : pathSet([address.path], address.path, scope).nodes;
    for (const draft of draftsFor(site, port)) {
      const rival = secure ? draft.plain : plain ? draft.secure : undefined;
      if (rival) {
        const where = formatListenAddress(draft.listen);
        scope.fail(
          `${where} cannot serve both HTTP and HTTPS`,
          `"${rival.text}" at ${formatPlace(rival.place)} is on it`,
        );
      }
      if (secure) draft.secure ??= word;
      if (plain) draft.plain ??= word;
      const twin = draft.hosts.get(address.host + address.path);
      if (twin && twin.site !== index) {
        scope.fail(`the address "${word.text}" has a site already`, `the first is at ${formatPlace(twin.at)}`);
      }
      draft.hosts.set(address.host + address.path, twin ?? { at: word.place, host: address.host, match, site: index });
    }
    return secure;
  }

  sites.forEach((site, index) => {
    let needsTls = site.addresses.length === 0;
    for (const { word, address } of site.addresses) {
      if (!attempt(() => needsTls = addAddress(site, index, word, address) || needsTls)) needsTls = true;
    }
    const tls = site.settings.find((setting) => setting.name === "tls");
    if (tls && !needsTls) {
      outer.at(tls.at).warn(`"tls" has no effect here`, "all addresses of this site are plain HTTP");
    }
  });

  return [...drafts.values()].map(({ listen, secure, protocols, hosts }) => ({
    listen,
    tls: secure !== undefined,
    protocols: protocols.size > 0 ? [...protocols] : null,
    hosts: [...hosts.values()],
  }));
}
