// The script that `rewrite_links` puts first in each page and worker. It adds the prefix to URLs that are made at run
// time. With `rewrite_links scripts` it also hides the prefix from what the app reads.
//
// `deno run -A scripts/page_script.ts` builds it into src/proxy/links/page_script.ts.

type Convert = (value: unknown) => unknown;
type Method = (this: unknown, ...args: unknown[]) => unknown;

const KEEP_MARK = "fairway-keep";
/** The URL properties of each kind of element, by its interface's name without "HTML" and "Element". */
const URL_PROPERTIES = {
  href: "Anchor Area Link Base",
  src: "Image Script IFrame Frame Embed Source Track Media Input",
  srcset: "Image Source",
  action: "Form",
  formAction: "Button Input",
  poster: "Video",
  data: "Object",
};
const URL_ATTRIBUTE = /^(?:(?:xlink:)?href|src|srcset|formaction|poster)$/i;
const LINKS = "[href],[src],[action]";
const MAX_KNOWN = 1000;

const scope = globalThis as unknown as Record<string, { prototype: object } | undefined>;
const page: Document | undefined = globalThis.document;
const self = page?.currentScript as HTMLScriptElement | undefined;
const [prefix, root, flags]: [string, string, string] = self
  ? [new URL(self.src).pathname.replace(/\/[^/]+\/[^/]+$/, ""), self.dataset.root ?? "", self.dataset.flags!]
  : Reflect.get(scope as object, "__fairwaySettings");
const hidesPrefix = flags.includes("scripts");
const real = location;
const readBase = page && Object.getOwnPropertyDescriptor(Node.prototype, "baseURI")!.get!;
const { getAttribute, setAttribute } = scope.Element?.prototype as Element | undefined ?? {};
/** The first segments, after the prefix, of the paths that are known to have it. */
const known = new Set<string>();
/** Whether some script of the page sees the real location, as one does that is from another host or allowed by hash. */
let leaks = !hidesPrefix || flags.includes("hashed");

function isUnder(path: string, start: string): boolean {
  return `${path}/`.startsWith(`${start}/`);
}

function firstSegment(path: string): string {
  return path.split("/")[1] ?? "";
}

function note(path: string): void {
  if (isUnder(path, prefix) && known.size < MAX_KNOWN) known.add(firstSegment(path.slice(prefix.length)));
}

/** Null for a URL of another host, or one that is none. */
function parse(text: string, base: string = readBase?.call(page) ?? real.href): URL | null {
  try {
    const url = new URL(text, base);
    return url.host === real.host && /^(http|ws)/.test(url.protocol) ? url : null;
  } catch {
    return null;
  }
}

/**
 * A path that starts with the prefix was either read from the page, or is the app's own, as for an app that has an
 * /app while it is mounted there. This guesses which. `inMarkup` is for attributes, which are often copied.
 */
function hasPrefix(path: string, absolute: boolean, inMarkup: boolean): boolean {
  if (!isUnder(path, prefix)) return false;
  const segment = firstSegment(path.slice(prefix.length));
  const isAppsOwnToo = known.has(firstSegment(prefix));
  if (!leaks) return (inMarkup || (absolute && !isAppsOwnToo)) && segment !== "" && known.has(segment);
  return absolute || segment === "" || known.has(segment) || !isAppsOwnToo;
}

/** A value of another type, such as a trusted URL or a Request, is left to the redirect that the server sends. */
function add<T>(value: T, inMarkup: boolean = false): T | string {
  if (typeof value !== "string" && !(value instanceof URL)) return value;
  const text = String(value);
  let url = parse(text);
  if (url === null) return value;
  const absolute = /^\s*([a-z]+:|[/\\]{2})/i.test(text);
  if (!absolute && !/^\s*[/\\]/.test(text)) {
    if (isUnder(url.pathname, prefix)) return value;
    // It climbs above the root, where the app expects it to stop.
    url = parse(text, strip(readBase?.call(page) ?? real.href))!;
  } else if (hasPrefix(url.pathname, absolute, inMarkup)) return value;
  if (!isUnder(url.pathname, root)) return value;
  url.pathname = prefix + url.pathname.slice(root.length);
  note(url.pathname);
  return absolute ? url.href : url.href.slice(url.origin.length);
}

function strip<T>(value: T): T | string {
  if (typeof value !== "string") return value;
  const [, origin = "", rest = ""] = /^((?:\w+:)?\/\/[^/?#]*)?(.*)$/s.exec(value)!;
  if ((origin !== "" && parse(origin) === null) || !isUnder(rest.replace(/[?#].*/s, ""), prefix)) return value;
  return origin +
    (root + rest.slice(prefix.length)).replace(/^(?!\/)/, "/").replace(new RegExp(`[?&]${KEEP_MARK}\\b`), "");
}

function keep<T>(value: T): T | string {
  if (typeof value !== "string" || parse(value) === null || value.includes(KEEP_MARK)) return value;
  return value.replace(/#|$/, (end) => (value.includes("?") ? "&" : "?") + KEEP_MARK + end);
}

function addInAttribute(name: string, value: unknown): unknown {
  if (!/srcset/i.test(name) || typeof value !== "string") return add(value, true);
  return value.replace(/(^\s*|,\s+)(\S+)/g, (_, before: string, url: string) => before + add(url, true));
}

function wrapMethod(owner: object | undefined, name: string, index: number, convert: Convert = add): void {
  const original: Method | undefined = owner && Reflect.get(owner, name);
  if (original === undefined) return;
  const convertAt = (args: unknown[]): unknown[] =>
    args.map((arg, at) => index < 0 || at === index ? convert(arg) : arg);
  const wrapped: Method = new Proxy(original, {
    apply: (target, self, args) => Reflect.apply(target, self, convertAt(args)),
    construct: (target, args, as) => Reflect.construct(target, convertAt(args), as === wrapped ? target : as),
  });
  Reflect.set(owner!, name, wrapped);
}

function wrapProperty(type: string, name: string, write?: (value: unknown, self: Element) => unknown): void {
  const owner = scope[type]?.prototype;
  const original = owner && Object.getOwnPropertyDescriptor(owner, name);
  if (original?.get === undefined) return;
  Object.defineProperty(owner, name, {
    ...original,
    get(): unknown {
      const value = original.get!.call(this);
      // Only a link to this host has the prefix in its path.
      return hidesPrefix && name !== "cookie" && (name !== "pathname" || this.host === real.host)
        ? strip(value)
        : value;
    },
    set: original.set && function (this: Element, value: unknown): void {
      original.set!.call(this, write ? write(value, this) : value);
    },
  });
}

/** What an element with `integrity` loads must come as the app sent it. */
function keepIfChecked(element: Element, checked: unknown = getAttribute!.call(element, "integrity")): void {
  const name = element.localName === "link" ? "href" : "src";
  const url = getAttribute!.call(element, name);
  if (checked && url && (name === "href" || hidesPrefix) && keep(url) !== url) {
    setAttribute!.call(element, name, keep(url));
  }
}

function forElement(element: Element, name: string, value: unknown): unknown {
  const mapped = addInAttribute(name, value);
  return getAttribute!.call(element, "integrity") && (name === "href" || hidesPrefix) ? keep(mapped) : mapped;
}

function holdsUrl({ localName }: Element, name: string): boolean {
  return URL_ATTRIBUTE.test(name) || (localName === "form" && name === "action") ||
    (localName === "object" && name === "data");
}

function wrapRequests(): void {
  // Without Sec-Fetch-Dest, the server cannot tell a script or a style sheet that is read from one that is run.
  const forData = (value: unknown): unknown =>
    !isSecureContext && /\.(m?js|css)(\?|$)/.test(String(value)) ? keep(add(value)) : add(value);
  wrapMethod(scope, "fetch", 0, forData);
  wrapMethod(scope.XMLHttpRequest?.prototype, "open", 1, forData);
  for (const name of "Request WebSocket EventSource Worker SharedWorker Audio open".split(" ")) {
    wrapMethod(scope, name, 0);
  }
  wrapMethod(scope, "importScripts", -1);
  wrapMethod(scope.Navigator?.prototype, "sendBeacon", 0);
  for (const name of ["pushState", "replaceState"]) wrapMethod(scope.History?.prototype, name, 2);
  const workers = scope.ServiceWorkerContainer?.prototype;
  wrapMethod(workers, "register", 0);
  wrapMethod(workers, "register", 1, (options) => options && { ...options, scope: add(Reflect.get(options, "scope")) });
  if (!hidesPrefix) return;
  for (const type of ["Request", "Response", "WebSocket", "EventSource"]) wrapProperty(type, "url");
  wrapProperty("XMLHttpRequest", "responseURL");
}

function wrapElements(): void {
  for (const [name, kinds] of Object.entries(URL_PROPERTIES)) {
    for (const kind of kinds.split(" ")) {
      wrapProperty(`HTML${kind}Element`, name, (value, self) => forElement(self, name, value));
    }
  }
  for (const kind of ["Script", "Link"]) {
    wrapProperty(`HTML${kind}Element`, "integrity", (value, self) => (keepIfChecked(self, value), value));
  }
  wrapProperty("HTMLAnchorElement", "pathname", (value) => add(value));
  for (const name of ["URL", "documentURI", "referrer"]) wrapProperty("Document", name);
  wrapProperty("Node", "baseURI");
  wrapProperty(
    "Document",
    "cookie",
    (line) =>
      /^\s*__Host-/i.test(String(line))
        ? line
        : String(line).replace(/(;\s*path\s*=\s*)(\/[^;\s]*)/i, (_, name, path) => {
          return name + (path === `${root}/` ? prefix : add(path));
        }),
  );

  const { setAttributeNS } = Element.prototype;
  Element.prototype.setAttribute = function (name: string, value: string): void {
    setAttribute!.call(this, name, holdsUrl(this, name) ? forElement(this, name, value) as string : value);
    if (name === "integrity") keepIfChecked(this);
  };
  Element.prototype.setAttributeNS = function (space: string | null, name: string, value: string): void {
    setAttributeNS.call(this, space, name, holdsUrl(this, name) ? add(value, true) : value);
  };
  if (!hidesPrefix) return;
  Element.prototype.getAttribute = function (name: string): string | null {
    const value = getAttribute!.call(this, name);
    return holdsUrl(this, name) ? strip(value) : value;
  };
}

function insert(tag: string, properties: object): void {
  (page!.head ?? page!.documentElement).append(Object.assign(page!.createElement(tag), properties));
}

/** The server finds a stray request by its Referer. Other sites still get none. */
function allowOwnReferer(): void {
  insert("meta", { name: "referrer", content: "same-origin" });
}

let mapsRoot = false;

/** Without this, a module that is imported as /a.js and loaded as /app/a.js would run twice. */
function addImportMap(kept?: URL): void {
  if (!flags.includes("importmap") || (mapsRoot && kept === undefined)) return;
  const imports = mapsRoot ? {} : { [`${root}/`]: `${prefix}/`, [`${prefix}/`]: `${prefix}/` };
  if (kept !== undefined) imports[kept.href.replace(new RegExp(`[?&]${KEEP_MARK}`), "")] = kept.href;
  mapsRoot = true;
  insert("script", { type: "importmap", nonce: self!.nonce, text: JSON.stringify({ imports }) });
}

/** Looks at an element that the parser or `innerHTML` has made. A parsed script has not run yet. */
function inspect(element: Element): void {
  const { localName } = element;
  const read = (name: string): string | null => getAttribute!.call(element, name);
  const name = ["href", "src", "action"].find((name) => read(name) !== null);
  const url = name === undefined ? null : parse(read(name)!);
  if (url !== null && isUnder(url.pathname, prefix)) note(url.pathname);
  else if (url !== null && /^(a|area|form)$/.test(localName)) setAttribute!.call(element, name!, add(read(name!)!));
  if (localName === "meta" && read("name") === "referrer" && /^(no-referrer|never)$/i.test(read("content") ?? "")) {
    allowOwnReferer();
  }
  const isKept = url?.search.includes(KEEP_MARK) ?? false;
  if (localName === "script" && name !== undefined && (url === null || isKept)) leaks = true;
  if (read("type") === "module" || read("rel") === "modulepreload") {
    if (!hidesPrefix || isKept) addImportMap(isKept ? url! : undefined);
  }
}

function watchPage(): void {
  if (flags.includes("no-referrer")) allowOwnReferer();
  new MutationObserver((changes) => {
    for (const node of changes.flatMap(({ addedNodes }) => [...addedNodes])) {
      if (!(node instanceof Element)) continue;
      inspect(node);
      if (node.firstElementChild !== null) node.querySelectorAll(LINKS).forEach(inspect);
    }
  }).observe(page!, { childList: true, subtree: true });
  if (!hidesPrefix) page!.addEventListener("DOMContentLoaded", () => addImportMap());

  // No script can wrap a write to `location`, but where the Navigation API exists, its effect can be redirected.
  Reflect.get(scope as object, "navigation")?.addEventListener("navigate", (event: Event & Record<string, never>) => {
    const { destination, navigationType, formData, downloadRequest } = event;
    const url = parse((destination as unknown as URL & { url: string }).url);
    const leaves = url !== null && !isUnder(url.pathname, prefix) && isUnder(url.pathname, root);
    if (!leaves || !event.cancelable || formData || downloadRequest !== null || !/push|replace/.test(navigationType!)) {
      return;
    }
    event.preventDefault();
    real[navigationType === "push" ? "assign" : "replace"](add(url.href));
  });
}

/** What rewritten scripts call. */
function createWrappers(): Record<string, Convert> {
  const location = Object.create(Object.getPrototypeOf(real));
  const href = (): string => strip(real.href);
  const define = (name: string, get: () => unknown, set?: (value: string) => void): object =>
    Object.defineProperty(location, name, { get, set, enumerable: true });
  for (const name of ["protocol", "host", "hostname", "port", "search", "hash", "origin"] as const) {
    define(name, () => real[name], (value) => Reflect.set(real, name, value));
  }
  define("href", href, (value) => real.assign(add(value)));
  define("pathname", () => strip(real.pathname), (value) => real.pathname = add(value));
  define("ancestorOrigins", () => real.ancestorOrigins);
  define("toString", () => href);
  define("reload", () => () => real.reload());
  for (const name of ["assign", "replace"] as const) define(name, () => (url: string) => real[name](add(url)));

  const owner = Object.defineProperty({}, "location", {
    get: () => location,
    set: (url) => real.assign(add(String(url))),
  });
  const isOwner = (value: unknown): value is object => value === globalThis || (value === page && page !== undefined);
  const value: Convert = (value) => value === real ? location : value;
  return {
    value,
    owner: (value) => isOwner(value) ? owner : value,
    source: (from) => isOwner(from) ? new Proxy(from, { get: (_, key) => value(Reflect.get(from, key)) }) : value(from),
    strip,
    // A relative specifier is resolved against its module, and a bare one by the import map.
    specifier: (value) => /^(\/|https?:)/.test(String(value)) ? add(String(value)) : value,
  };
}

if (!Reflect.has(scope, "__fairwayReady")) {
  Object.defineProperty(scope, "__fairwayReady", { value: true });
  note(real.pathname);
  wrapRequests();
  if (hidesPrefix) Reflect.set(scope, "__fairway", createWrappers());
  if (page !== undefined) {
    // Frameworks that take over a page expect to find in it only what the app wrote.
    self!.remove();
    wrapElements();
    watchPage();
  }
}

export {};
