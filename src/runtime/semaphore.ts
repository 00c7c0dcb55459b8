// Bounds how much work runs at once.

/** Lets a few pieces of costly work run at once, and a bounded number wait their turn. */
export class Semaphore {
  private running = 0;
  private readonly waiting: (() => void)[] = [];

  /** `refusal` makes what is thrown when `depth` are waiting already. */
  constructor(
    private readonly width: number,
    private readonly depth: number = Infinity,
    private readonly refusal: () => Error = () => new Error("too much work is waiting"),
  ) {}

  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.running < this.width) this.running++;
    else if (this.waiting.length < this.depth) await new Promise<void>((resolve) => this.waiting.push(resolve));
    else throw this.refusal();
    try {
      return await work();
    } finally {
      const next = this.waiting.shift();
      if (next === undefined) this.running--;
      else next();
    }
  }
}
