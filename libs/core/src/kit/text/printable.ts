const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Cs}]/gu;

/** Makes someone else's text safe for a log or a terminal: bounded, on one line, with controls escaped. */
export function printable(text: string, maxLength = 200): string {
  const bounded = text.length > maxLength ? `${text.slice(0, maxLength)}...` : text;
  return bounded.replace(UNPRINTABLE, (char) => `\\u{${(char.codePointAt(0) ?? 0).toString(16)}}`);
}

/** A value as it should appear in a log line. */
export function quote(value: unknown): string {
  if (value === undefined) return 'nothing';
  try {
    return printable(JSON.stringify(value));
  } catch {
    return 'a value that cannot be shown';
  }
}

/** An error's message, followed by that of its cause. */
export function messageOf(error: unknown): string {
  try {
    // Not instanceof: under Jest, Node's own errors come from another realm.
    const { message, code, cause } = Object(error) as {
      message?: unknown;
      code?: unknown;
      cause?: { message?: unknown; code?: unknown } | null;
    };
    if (typeof message !== 'string') return quote(error);
    // When every address of a host fails, Node's error has a code and no message.
    const reason = cause?.message === '' ? cause.code : cause?.message;
    const own = message === '' && typeof code === 'string' ? code : message;
    return typeof reason === 'string' ? `${own} (${reason})` : own;
  } catch {
    return 'an error that cannot be read';
  }
}
