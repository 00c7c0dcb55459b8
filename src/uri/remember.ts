// Caches a function's last answer.

/**
 * Keeps a pure function's last answer. Every route that a request passes asks about the same path, so without this a
 * client could make a long path be read once for each route. Callers must not change the answer.
 */
export function rememberLast<T>(compute: (text: string) => T): (text: string) => T {
  let lastText = "";
  let lastAnswer = compute(lastText);
  return (text) => {
    if (text !== lastText) lastAnswer = compute(text);
    // An equal text is kept too, as comparing a string with itself costs nothing.
    lastText = text;
    return lastAnswer;
  };
}
