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
