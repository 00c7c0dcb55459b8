// Go's time layouts, which spell a format by showing one moment: Mon Jan 2 15:04:05 MST 2006.

export const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
export const DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");

/** `wall` is shifted so that its UTC parts are the wall clock's; `offset` is in minutes east of UTC. */
type Part = (wall: Date, offset: number) => string | number;

function pad(value: number, width = 2, fill = "0"): string {
  return String(value).padStart(width, fill);
}

export function dayOfYear(wall: Date): number {
  return Math.floor((wall.getTime() - Date.UTC(wall.getUTCFullYear(), 0, 0)) / 86_400_000);
}

const PARTS: Readonly<Record<string, Part>> = {
  "January": (wall) => MONTHS[wall.getUTCMonth()]!,
  "Jan": (wall) => MONTHS[wall.getUTCMonth()]!.slice(0, 3),
  "Monday": (wall) => DAYS[wall.getUTCDay()]!,
  "Mon": (wall) => DAYS[wall.getUTCDay()]!.slice(0, 3),
  "MST": (wall, offset) => offset === 0 ? "UTC" : zone("-0700")(wall, offset),
  "2006": (wall) => wall.getUTCFullYear(),
  "002": (wall) => pad(dayOfYear(wall), 3),
  "01": (wall) => pad(wall.getUTCMonth() + 1),
  "02": (wall) => pad(wall.getUTCDate()),
  "03": (wall) => pad(wall.getUTCHours() % 12 || 12),
  "04": (wall) => pad(wall.getUTCMinutes()),
  "05": (wall) => pad(wall.getUTCSeconds()),
  "06": (wall) => pad(wall.getUTCFullYear() % 100),
  "15": (wall) => pad(wall.getUTCHours()),
  "_2": (wall) => pad(wall.getUTCDate(), 2, " "),
  "1": (wall) => wall.getUTCMonth() + 1,
  "2": (wall) => wall.getUTCDate(),
  "3": (wall) => wall.getUTCHours() % 12 || 12,
  "4": (wall) => wall.getUTCMinutes(),
  "5": (wall) => wall.getUTCSeconds(),
  "PM": (wall) => wall.getUTCHours() < 12 ? "AM" : "PM",
  "pm": (wall) => wall.getUTCHours() < 12 ? "am" : "pm",
};

const TOKEN =
  /(January|Jan|Monday|Mon|MST|2006|002|0[1-6]|15|_2(?!006)|[1-5]|PM|pm|[-Z]07(?::?00)?|[.,](?:0+|9+)(?!\d))/;

function zone(token: string): Part {
  return (_wall, offset) => {
    if (offset === 0 && token[0] === "Z") return "Z";
    const hours = (offset < 0 ? "-" : "+") + pad(Math.trunc(Math.abs(offset) / 60));
    return token.length === 3 ? hours : hours + (token.includes(":") ? ":" : "") + pad(Math.abs(offset) % 60);
  };
}

function fraction(token: string): Part {
  return (wall) => {
    const digits = pad(wall.getUTCMilliseconds(), 3).padEnd(9, "0").slice(0, token.length - 1);
    const shown = token[1] === "9" ? digits.replace(/0+$/, "") : digits;
    return shown === "" ? "" : token[0] + shown;
  };
}

function partFor(token: string): Part {
  return PARTS[token] ?? (token[0] === "." || token[0] === "," ? fraction(token) : zone(token));
}

/** Compiles a layout to a function of milliseconds since the epoch. */
export function compileLayout(layout: string, local: boolean): (time: number) => string {
  const parts = layout.split(TOKEN).map((piece, index): Part => index % 2 === 0 ? () => piece : partFor(piece));
  return (time) => {
    const offset = local ? -new Date(time).getTimezoneOffset() : 0;
    const wall = new Date(time + offset * 60_000);
    let text = "";
    for (const part of parts) text += part(wall, offset);
    return text;
  };
}

/** `offset` is in minutes east of UTC. */
export function formatAt(layout: string, time: number, offset: number, zoneName: string): string {
  const wall = new Date(time + offset * 60_000);
  return layout.split(TOKEN).map((piece, index) => {
    if (index % 2 === 0) return piece;
    if (piece === "2006") return pad(wall.getUTCFullYear(), 4);
    return piece === "MST" && zoneName !== "" ? zoneName : partFor(piece)(wall, offset);
  }).join("");
}

const READERS: readonly (readonly [token: RegExp, text: RegExp, field: string])[] = [
  [/^Jan/, /^[a-z]{3,9}/i, "monthName"],
  [/^Mon/, /^[a-z]{3,9}/i, "weekday"],
  [/^MST/, /^(?:[A-Z]{3,5}|[+-]\d\d(?:\d\d)?)/, "zoneName"],
  [/^2006/, /^\d{4}/, "year"],
  [/^002/, /^\d{3}/, "yearDay"],
  [/^06/, /^\d\d/, "shortYear"],
  [/^(?:15|3)$/, /^\d\d?/, "hour"],
  [/^03$/, /^\d\d/, "hour"],
  [/^01$/, /^\d\d/, "month"],
  [/^1$/, /^\d\d?/, "month"],
  [/^02$/, /^\d\d/, "day"],
  [/^_?2$/, /^ ?\d\d?/, "day"],
  [/^0?4$/, /^\d\d?/, "minute"],
  [/^0?5$/, /^\d\d?(?:[.,]\d+)?/, "second"],
  [/^pm$/i, /^[ap]m/i, "half"],
  [/^[-Z]/, /^(?:Z|[+-]\d\d(?::?\d\d)?)/, "offset"],
  // A fraction has been read with its seconds.
  [/^[.,]/, /^/, "fraction"],
];

/** The wall clock's time as if it were UTC, and the offset if the text has one. Null if it does not fit the layout. */
export function parseByLayout(layout: string, text: string): { wall: number; offset: number | null } | null {
  const found: Record<string, string> = {};
  for (const [index, piece] of layout.split(TOKEN).entries()) {
    const [, pattern, field = "literal"] = index % 2 === 0 ? [] : READERS.find(([token]) => token.test(piece))!;
    const taken = pattern === undefined ? text.startsWith(piece) ? piece : undefined : pattern.exec(text)?.[0];
    if (taken === undefined) return null;
    text = text.slice(taken.length);
    found[field] = taken;
  }
  const { monthName, shortYear, half, offset, zoneName } = found;
  const number = (field: string, otherwise: number = 0): number => Number(found[field]?.replace(",", ".") ?? otherwise);
  const month = monthName === undefined
    ? number("month", 1) - 1
    : MONTHS.findIndex((name) => name.toLowerCase().startsWith(monthName.toLowerCase()));
  const date = new Date(0);
  date.setUTCFullYear(
    shortYear === undefined ? number("year") : (+shortYear < 69 ? 2000 : 1900) + +shortYear,
    month,
    number("day", 1),
  );
  const hour = half === undefined ? number("hour") : number("hour") % 12 + (/p/i.test(half) ? 12 : 0);
  if (text !== "" || date.getUTCMonth() !== month || hour > 23 || number("minute") > 59 || number("second") >= 60) {
    return null;
  }
  const wall = date.getTime() +
    Math.floor(
      (((number("yearDay", 1) - 1) * 24 + hour) * 60 + number("minute")) * 60_000 + number("second") * 1000 + 1e-6,
    );
  const [, sign, hours, minutes = 0] = /([+-])(\d\d):?(\d\d)?/.exec(offset ?? zoneName ?? "") ?? [];
  return {
    wall,
    offset: (offset ?? zoneName) === undefined
      ? null
      : sign === undefined
      ? 0
      : Number(`${sign}1`) * (+hours! * 60 + +minutes),
  };
}
