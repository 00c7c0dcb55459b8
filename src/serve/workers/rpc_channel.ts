// Calls functions in another process.

import { setImmediate } from "node:timers";
import type { Place } from "../../config/document.ts";
import { ConfigError } from "../../config/plan.ts";
import { messageOf } from "../../http/error.ts";

interface Failure {
  readonly message: string;
  readonly at?: Place;
  readonly hint?: string;
}

type Message =
  | { readonly id: number; readonly call: string; readonly args: readonly unknown[] }
  | { readonly id: number; readonly result?: unknown; readonly failure?: Failure };

/** Functions whose arguments and results are JSON. */
type Calls<T> = { readonly [Name in keyof T]: (...args: never[]) => unknown };
type Arguments<F> = F extends (...args: infer A) => unknown ? A : never;
type Result<F> = F extends (...args: never[]) => infer R ? Awaited<R> : never;

/** Calls between two processes, in both directions. What is said in one turn of the event loop goes in one write. */
export class Channel<Theirs extends Calls<Theirs>> {
  private readonly waiting = new Map<number, PromiseWithResolvers<unknown>>();
  private outgoing: Message[] = [];
  private nextId = 0;
  private closed: Error | null = null;

  constructor(private readonly transmit: (messages: object) => void, private readonly ours: object) {}

  call<Name extends keyof Theirs & string>(
    name: Name,
    ...args: Arguments<Theirs[Name]>
  ): Promise<Result<Theirs[Name]>> {
    if (this.closed !== null) return Promise.reject(this.closed);
    const answer = Promise.withResolvers<unknown>();
    this.waiting.set(this.nextId, answer);
    this.post({ id: this.nextId++, call: name, args });
    return answer.promise as Promise<Result<Theirs[Name]>>;
  }

  receive(messages: unknown): void {
    for (const message of messages as Message[]) {
      if ("call" in message) {
        this.answer(message.id, message.call, message.args);
        continue;
      }
      const answer = this.waiting.get(message.id);
      this.waiting.delete(message.id);
      if (message.failure === undefined) answer?.resolve(message.result);
      else answer?.reject(revive(message.failure));
    }
  }

  /** Fails the calls that wait, and all later ones. */
  close(reason: Error): void {
    this.closed = reason;
    for (const answer of this.waiting.values()) answer.reject(reason);
    this.waiting.clear();
  }

  private async answer(id: number, name: string, args: readonly unknown[]): Promise<void> {
    try {
      this.post({ id, result: await Reflect.apply(Reflect.get(this.ours, name), this.ours, args) });
    } catch (error) {
      const place = error instanceof ConfigError ? { at: error.at, hint: error.hint } : null;
      this.post({ id, failure: { message: messageOf(error), ...place } });
    }
  }

  private post(message: Message): void {
    if (this.outgoing.push(message) > 1) return;
    setImmediate(() => {
      const messages = this.outgoing;
      this.outgoing = [];
      if (this.closed === null) this.transmit(messages);
    });
  }
}

function revive({ message, at, hint }: Failure): Error {
  return at === undefined ? new Error(message) : new ConfigError(message, at, hint);
}
