// Text and messages that all processes of one server share, and that a restart hands on.

import { BoundedMap } from "./bounded_map.ts";

/** In characters, keys included. */
const CAPACITY = 64 * 1024 * 1024;

export type Subscriber = (message: string) => void | Promise<void>;

export interface SharedState {
  read(key: string): Promise<string | null>;
  /** Gives the text that stands afterwards, which with `ifAbsent` may be another process's. */
  write(key: string, text: string, ifAbsent?: boolean): Promise<string>;
  /** Settles when the subscribers in every process, this one too, have dealt with the message. */
  publish(topic: string, message: string): Promise<void>;
  /** Gives the way to unsubscribe. */
  subscribe(topic: string, subscriber: Subscriber): () => void;
}

/** The subscribers in one process. */
export class Subscribers {
  private readonly byTopic = new Map<string, Set<Subscriber>>();

  subscribe(topic: string, subscriber: Subscriber): () => void {
    const all = this.byTopic.get(topic) ?? new Set();
    this.byTopic.set(topic, all.add(subscriber));
    return () => void (all.delete(subscriber) && all.size === 0 && this.byTopic.delete(topic));
  }

  async deliver(topic: string, message: string): Promise<void> {
    await Promise.all([...this.byTopic.get(topic) ?? []].map((subscriber) => subscriber(message)));
  }
}

/** The state itself, which the primary process holds. When it is full, the oldest entries go. */
export class LocalSharedState extends Subscribers implements SharedState {
  /** Pass each message on to a worker. */
  readonly relays = new Set<(topic: string, message: string) => Promise<unknown>>();
  private readonly entries = new BoundedMap<string, string>(CAPACITY, {
    weigh: (key, text) => key.length + text.length,
  });

  read(key: string): Promise<string | null> {
    return Promise.resolve(this.entries.get(key) ?? null);
  }

  write(key: string, text: string, ifAbsent = false): Promise<string> {
    const standing = ifAbsent ? this.entries.get(key) ?? text : text;
    this.entries.set(key, standing);
    return Promise.resolve(standing);
  }

  async publish(topic: string, message: string): Promise<void> {
    await Promise.allSettled([this.deliver(topic, message), ...[...this.relays].map((relay) => relay(topic, message))]);
  }

  snapshot(): [key: string, text: string][] {
    return [...this.entries.keys()].map((key) => [key, this.entries.get(key)!]);
  }
}
