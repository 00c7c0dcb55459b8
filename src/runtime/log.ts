export type Level = "debug" | "info" | "warn" | "error";

/**
 * Where every layer reports. `logger` is a dotted name, as in Caddy ("http.handlers.reverse_proxy", "tls"). The message
 * is our own text; whatever came from outside goes among the details, which the writer escapes.
 */
export type Log = (level: Level, logger: string, message: string, details?: Readonly<Record<string, unknown>>) => void;
