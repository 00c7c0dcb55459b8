// Percent-encodes values and text for a path or a query.
// A value is data: all of it is escaped, "%" included. Text is URI syntax already, and keeps its escapes.

function escapeByte(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
}

/** Escapes a decoded path, or a value that lands in one. Slashes stay. */
export function escapePathValue(value: string): string {
  return value.replace(/[^\w\-.~$&+,/:;=@]/g, escapeByte);
}

/** Escapes a key or a value of a query. A space becomes "+". */
export function escapeQueryValue(value: string): string {
  return value.replace(/[^\w\-.~]/g, (byte) => byte === " " ? "+" : escapeByte(byte));
}

/** Makes a config's text fit for a path, by escaping only what RFC 3986 does not allow there. */
export function escapePathText(text: string): string {
  return escapeStrayPercents(text).replace(/[^\w\-.~!$&'()*+,/:;=@[\]%]/g, escapeByte);
}

/** Makes a config's text fit for a query. */
export function escapeQueryText(text: string): string {
  return text.replace(/[^\x21\x22\x24-\x7e]/g, escapeByte);
}

/** Escapes each "%" that does not start an escape. */
export function escapeStrayPercents(text: string): string {
  return text.includes("%") ? text.replace(/%(?![0-9A-Fa-f]{2})/g, "%25") : text;
}
