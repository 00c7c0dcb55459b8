import type { Lowered } from "../../config/schema/shape.ts";

/** What a table of subdirectives gives. */
export type Results<Table> = { readonly [Name in keyof Table]: Lowered<Table[Name]> };
