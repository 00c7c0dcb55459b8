// The entry of the thread that renders Markdown.

import { parentPort } from "node:worker_threads";
import { renderMarkdown } from "./templates/markdown.ts";

parentPort!.on("message", (text: string) => parentPort!.postMessage(renderMarkdown(text)));
