// Orders file names.

export const COLLATIONS = ["natural", "decimal", "lexical"] as const;
export type Collation = typeof COLLATIONS[number];

const INTEGER = /(\d+)()/g;
const DECIMAL = /(\d+)(?:\.(\d+))?/g;

/**
 * A text that sorts by `<` as the name should. It ends in the name itself, so no two names share one, and the order is
 * total whatever the names are. Before that stand the name without case, with each number in a form that sorts by
 * value; and the lengths of its numbers, so that 2 comes before 02.
 */
export function sortKey(name: string, collation: Collation): string {
  const folded = name.toLowerCase();
  if (collation === "lexical") return `${folded}\0${name}`;
  let lengths = "";
  const valued = folded.replace(collation === "natural" ? INTEGER : DECIMAL, (number, whole: string, fraction = "") => {
    lengths += count(number.length);
    const digits = whole.replace(/^0+/, "");
    // The first "0" keeps a number's place among other characters. A longer integer is a greater one.
    return `0${count(digits.length)}${digits}${withoutLastZeros(fraction)}\x01`;
  });
  // Joined, since `+` would leave a rope of parts that costs memory until its first comparison.
  return [valued, lengths, name].join("\0");
}

function count(value: number): string {
  return String.fromCharCode(1 + (value >>> 15), value & 0x7fff);
}

function withoutLastZeros(digits: string): string {
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return digits.slice(0, end);
}
