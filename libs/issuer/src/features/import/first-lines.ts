import { hash } from 'node:crypto';

/** Each slot is 64 bits of a key's digest and its line, as three 32-bit numbers. A line of 0 marks an empty slot. */
const SLOT = 3;

/**
 * The line on which each key was first seen, in at most 48 bytes a key. A `Map` would keep the keys, and each of those
 * may keep alive the whole chunk of the file that it was cut from.
 */
export class FirstLines {
  private slots = new Uint32Array(1024 * SLOT);
  private size = 0;

  /** Gives the key's line if it has been seen, and otherwise records `line` for it. */
  claim(key: string, line: number): number | undefined {
    const digest = hash('sha256', key, 'buffer');
    const [high, low] = [digest.readUInt32BE(0), digest.readUInt32BE(4)];
    const at = this.slotFor(high, low);
    if (this.slots[at + 2]) return this.slots[at + 2];
    this.slots.set([high, low, line], at);
    if (++this.size * 2 * SLOT > this.slots.length) this.grow();
    return undefined;
  }

  private slotFor(high: number, low: number): number {
    const { slots } = this;
    let at = (low % (slots.length / SLOT)) * SLOT;
    while (slots[at + 2] && (slots[at] !== high || slots[at + 1] !== low)) at = (at + SLOT) % slots.length;
    return at;
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Uint32Array(old.length * 2);
    for (let at = 0; at < old.length; at += SLOT) {
      if (old[at + 2])
        this.slots.set(old.subarray(at, at + SLOT), this.slotFor(old[at] ?? 0, old[at + 1] ?? 0));
    }
  }
}
