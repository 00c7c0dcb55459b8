import { InvalidArgumentError } from "commander";

export function positiveInteger(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError("It must be a whole number above 0.");
  return Number(text);
}

/** Reads a list with commas, of keys of `known`. */
export function listOf<Name extends string>(known: Record<Name, unknown>): (text: string) => Name[] {
  return (text) =>
    text.split(",").map((name) => {
      if (!Object.hasOwn(known, name)) throw new InvalidArgumentError(`Choose from ${Object.keys(known).join(", ")}.`);
      return name as Name;
    });
}
