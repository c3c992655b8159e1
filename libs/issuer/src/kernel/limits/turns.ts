import { IssuerError } from '../errors/issuer.error.js';

const MAX_WAITING = 1000;
const MAX_WAIT_MS = 10_000;

interface Line {
  running: number;
  readonly waiting: Set<() => void>;
}

/** Lets a fixed number of tasks run at once for each key. The rest wait in order, within a bound. */
export class Turns {
  private readonly lines = new Map<string, Line>();
  private waiting = 0;

  constructor(private readonly width: number) {}

  async take<T>(key: string, task: () => Promise<T>): Promise<T> {
    const line = this.lines.get(key) ?? { running: 0, waiting: new Set() };
    this.lines.set(key, line);
    if (line.running < this.width) line.running++;
    else await this.waitIn(line);
    try {
      return await task();
    } finally {
      const [next] = line.waiting;
      if (next) next();
      else if (--line.running === 0) this.lines.delete(key);
    }
  }

  private waitIn(line: Line): Promise<void> {
    if (this.waiting >= MAX_WAITING) throw new IssuerError('issuer_busy');
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        clearTimeout(timer);
        line.waiting.delete(proceed);
        this.waiting--;
      };
      const proceed = (): void => {
        leave();
        resolve();
      };
      const timer = setTimeout(() => {
        leave();
        reject(new IssuerError('issuer_busy'));
      }, MAX_WAIT_MS);
      line.waiting.add(proceed);
      this.waiting++;
    });
  }
}
