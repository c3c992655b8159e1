import { RateLimitedLog } from './rate-limited-log.js';

describe('RateLimitedLog', () => {
  let now, lines, log;
  beforeEach(() => {
    now = 0;
    lines = [];
    log = new RateLimitedLog({ warn: (line) => lines.push(line) }, { now: () => now });
  });
  const write = (...details) => details.forEach((detail) => log.write('warn', 'H', detail));

  it('writes three different lines in a window, and then says how many it left out', () => {
    write('a', 'a', 'b', 'c', 'd');
    now = 9999;
    write('e');
    now = 10_000;
    write('a', 'b');
    now = 20_000;
    write('a');
    expect(lines).toEqual(['H: a', 'H: b', 'H: c', 'H: a (3 more were not logged.)', 'H: b', 'H: a']);
  });

  it('does not let one heading silence another, or count within a window', () => {
    write('a', 'a', 'b');
    log.write('warn', 'Other', 'a');
    expect(lines).toEqual(['H: a', 'H: b', 'Other: a']);
  });
});
