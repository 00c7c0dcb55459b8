// Groups the sites' addresses by listener, and decides which listeners use TLS.

import type { SiteAddress } from "../addresses.ts";
import { autoHttps, bind, type Binding, defaultBind, httpPort, httpsPort } from "../core_settings.ts";
import type { Word } from "../document.ts";
import { formatListenAddress, formatPlace, type ListenAddress, type Node, type Server } from "../plan.ts";
import { attempt } from "../schema/refusal.ts";
import { nodesOf, settingOf } from "../vocabulary.ts";
import type { LoadScope } from "./load_scope.ts";
import { pathSet } from "./matchers.ts";
import { type Claim, resolveClaims } from "./shared_hosts.ts";

export interface AddressedSite {
  readonly addresses: readonly { readonly word: Word; readonly address: SiteAddress }[];
  readonly settings: readonly Node[];
}

interface Draft {
  readonly listen: ListenAddress;
  readonly claims: Claim[];
  readonly protocols: Set<string>;
  /** The first address that needs TLS here, and the first that forbids it. */
  secure?: Word;
  plain?: Word;
  /** Whether an address asks for TLS by its scheme or port, and not just by having a host. */
  insists?: boolean;
}

const EVERYWHERE: Binding = { interfaces: [{ kind: "tcp", host: "" }], protocols: [] };

/** Sorts the sites' addresses by the socket that they listen on. */
export function lowerServers(sites: readonly AddressedSite[], options: readonly Node[], outer: LoadScope): Server[] {
  const ports = { http: settingOf(options, httpPort) ?? 80, https: settingOf(options, httpsPort) ?? 443 };
  const defaults = nodesOf(options, defaultBind).map((node) => node.data);
  const certificatesOff = nodesOf(options, autoHttps).some(({ data }) =>
    data.includes("off") || data.includes("disable_certs")
  );
  const drafts = new Map<string, Draft>();

  function draftsFor(site: AddressedSite, port: number): Draft[] {
    const own = nodesOf(site.settings, bind).map((node) => node.data);
    const bindings = own.length > 0 ? own : defaults.length > 0 ? defaults : [EVERYWHERE];
    return bindings.flatMap(({ interfaces, protocols }) =>
      interfaces.map((where) => {
        const listen: ListenAddress = where.kind === "tcp" ? { ...where, port } : where;
        const key = formatListenAddress(listen);
        const draft = drafts.get(key) ?? { listen, claims: [], protocols: new Set() };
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
    const hasTlsLine = site.settings.some((setting) => setting.name === "tls");
    const insists = address.scheme === "https" || port === ports.https;
    const secure = !plain && (insists || address.host !== "" || hasTlsLine);
    if (address.flaw !== null) {
      const { message, hint } = address.flaw;
      // Caddy refuses such a name where it would have to get a certificate for it.
      if (secure && !hasTlsLine && !certificatesOff) scope.fail(message, hint);
      scope.warn(`${message}, so no request is likely to reach this site`, hint);
    }
    if (address.path !== "") scope.warn("a path in a site's address is deprecated", "use a handle block instead");
    const match = address.path === "" ? [] : pathSet([address.path], address.path, scope).nodes;
    for (const draft of draftsFor(site, port)) {
      const rival = secure ? draft.plain : plain ? draft.secure : undefined;
      if (secure && insists) draft.insists = true;
      if (rival) {
        const message = `${formatListenAddress(draft.listen)} cannot serve both HTTP and HTTPS`;
        const hint = `"${rival.text}" at ${formatPlace(rival.place)} is on it; give one of them another port`;
        if (draft.insists) scope.fail(message, hint);
        scope.warn(`${message}, and serves HTTPS only`, hint);
      }
      if (secure) draft.secure ??= word;
      if (plain) draft.plain ??= word;
      const served = { at: word.place, host: address.host, match, site: index };
      draft.claims.push({ written: word.text, key: address.host + address.path, plain, served });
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

  return [...drafts.values()].map(({ listen, secure, protocols, claims }) => ({
    listen,
    tls: secure !== undefined,
    protocols: protocols.size > 0 ? [...protocols] : null,
    hosts: resolveClaims(claims, secure !== undefined, outer),
  }));
}
