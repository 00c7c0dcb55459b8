// Renders Markdown on a thread that can be ended, since some texts take a parser very long.

import { BoundedMap } from "../runtime/bounded_map.ts";
import { SerialQueue } from "../runtime/serial_queue.ts";
import { WorkerThread } from "../runtime/worker_thread.ts";
import { TEMPLATE_LIMITS } from "./values.ts";

const thread = new WorkerThread<string, string>("markdown", TEMPLATE_LIMITS.time);
const queue = new SerialQueue();
const rendered = new BoundedMap<string, string>(16 << 20, { weigh: (text, html) => 256 + text.length + html.length });

export async function renderInThread(text: string): Promise<string> {
  const html = rendered.use(text) ?? await queue.take(async () => rendered.get(text) ?? await thread.ask(text));
  if (!rendered.has(text)) rendered.set(text, html);
  return html;
}
