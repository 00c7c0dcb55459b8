// The thread that checks passwords. It is an entry point of its own in the executable.

import { Buffer } from "node:buffer";
import { parentPort } from "node:worker_threads";
import { messageOf } from "./http/error.ts";
import { verifyPassword } from "./passwords/hashing.ts";
import type { Answer, Question } from "./passwords/thread.ts";

parentPort?.on("message", async ({ hash, password }: Question) => {
  const answer: Answer = await verifyPassword(hash, Buffer.from(password, "latin1")).catch(messageOf);
  parentPort?.postMessage(answer);
});
