// Finds the logs that take a logger's entries.

/** Which loggers a log takes, by dotted names that also cover those below them. An empty `include` takes all. */
export interface LoggerChoice {
  readonly include: readonly string[];
  readonly exclude: readonly string[];
}

/**
 * Gives a function that finds the logs which take a logger. The longest name that covers the logger decides. It is
 * indexed, since each of thousands of sites may have a log of its own.
 */
export function indexByLogger<T>(logs: readonly T[], choiceOf: (log: T) => LoggerChoice): (logger: string) => T[] {
  const byName = new Map<string, T[]>();
  const excluded = new Map<T, ReadonlySet<string>>();
  for (const log of logs) {
    const { include, exclude } = choiceOf(log);
    excluded.set(log, new Set(exclude));
    for (const name of include.length > 0 ? include : [""]) if (!byName.get(name)?.push(log)) byName.set(name, [log]);
  }
  return (logger) => {
    const takers = new Set<T>();
    const tried = ["*"];
    for (let name = logger;; name = name.slice(0, Math.max(0, name.lastIndexOf(".")))) {
      tried.push(name);
      for (const log of byName.get(name) ?? []) if (!tried.some((one) => excluded.get(log)!.has(one))) takers.add(log);
      if (name === "") return [...takers];
    }
  };
}
