// Runs tasks one at a time.

/** Runs tasks one after another, in the order of asking. */
export class SerialQueue {
  /** Those that run or wait. */
  length = 0;
  private last: Promise<unknown> = Promise.resolve();

  take<T>(task: () => Promise<T>): Promise<T> {
    this.length++;
    const result = this.last.then(task).finally(() => this.length--);
    this.last = result.then(() => {}, () => {});
    return result;
  }
}
