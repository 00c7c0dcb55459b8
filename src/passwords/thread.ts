// Sends password checks to a thread of their own.

import { HttpError, messageOf } from "../http/error.ts";
import { WorkerThread } from "../runtime/worker_thread.ts";

export interface Question {
  readonly hash: string;
  /** A byte string. */
  readonly password: string;
}

/** Whether the password is right, or the message of an error. */
export type Answer = boolean | string;

/** It takes one question at a time. */
export class HashingThread {
  private readonly thread = new WorkerThread<Question, Answer>("password");

  async verify(question: Question): Promise<boolean> {
    const answer = await this.thread.ask(question).catch(messageOf);
    if (typeof answer === "string") throw new HttpError(500, `checking a password: ${answer}`);
    return answer;
  }
}
