const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

/** A deep copy of parsed JSON, many times faster than `structuredClone`. */
export function copyJson<T>(value: T): T {
  if (!isObject(value)) return value;
  if (Array.isArray(value)) return value.map(copyJson) as T;
  const copy = { ...value } as Record<string, unknown>;
  for (const name in copy) {
    const member = copy[name];
    if (isObject(member)) copy[name] = copyJson(member);
  }
  return copy as T;
}

/** Parsed JSON that is copied again and again. It looks only once for the members that need a copy of their own. */
export class Template<T extends Record<string, unknown>> {
  private readonly nested: readonly (keyof T)[];

  constructor(private readonly original: T) {
    this.nested = Object.keys(original).filter((name) => isObject(original[name]));
  }

  copy(): T {
    const copy = { ...this.original };
    for (const name of this.nested) copy[name] = copyJson(copy[name]);
    return copy;
  }
}
