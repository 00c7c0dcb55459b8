// All functions of a template that need nothing of a request.

import { BUILTIN_FUNCTIONS } from "./functions/builtin.ts";
import { COLLECTION_FUNCTIONS } from "./functions/collections.ts";
import { CONTENT_FUNCTIONS } from "./functions/content.ts";
import { DATE_FUNCTIONS } from "./functions/dates.ts";
import { ENCODING_FUNCTIONS } from "./functions/encodings.ts";
import { NUMBER_FUNCTIONS } from "./functions/numbers.ts";
import { STRING_FUNCTIONS } from "./functions/strings.ts";
import type { Callable, Functions } from "./values.ts";

const PLAIN: Functions = {
  ...BUILTIN_FUNCTIONS,
  ...STRING_FUNCTIONS,
  ...NUMBER_FUNCTIONS,
  ...COLLECTION_FUNCTIONS,
  ...DATE_FUNCTIONS,
  ...ENCODING_FUNCTIONS,
  ...CONTENT_FUNCTIONS,
};

/** Sprig's `mustFirst` and its like differ from the plain ones only in how Go learns of an error. */
export function libraryFunction(name: string): Callable | undefined {
  const plain = Object.hasOwn(PLAIN, name)
    ? name
    : name.replace(/^must([A-Z])/, (_, letter: string) => letter.toLowerCase());
  return Object.hasOwn(PLAIN, plain) ? PLAIN[plain] : undefined;
}
