import { HttpError } from "../http/error.ts";

/** Lets a few pieces of costly work run at once, and a bounded number wait their turn. The rest get a 503. */
export class Semaphore {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  constructor(private readonly what: string, private readonly width: number, private readonly depth: number) {}

  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.running < this.width) this.running++;
    else if (this.waiting.length < this.depth) await new Promise<void>((resolve) => this.waiting.push(resolve));
    else throw new HttpError(503, `too many ${this.what} are waiting: the limit is ${this.depth}`);
    try {
      return await work();
    } finally {
      const next = this.waiting.shift();
      if (next === undefined) this.running--;
      else next();
    }
  }
}
