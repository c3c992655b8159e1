const MISSING = /^(?:undefined|null|)$/;
const UNEXPANDED = [
  /^\$(?:[A-Z_][A-Z\d_]*|[a-z_]+|env:\w+)$/,
  /^(?:\$\{\w[\w.:/${} -]*\}|\$\(\w[\w./<>"'|$ -]*\)|%\w+%|[$#]?\{\{.+\}\})$/,
];

/** A chosen secret may be any text, so each pattern describes the whole value, and no random one fits it. */
const PLACEHOLDERS: readonly (readonly [string, ...RegExp[]])[] = [
  ['it is the text of a missing value; set the variable that it comes from', MISSING],
  ['it is an object that was turned into text; give the value itself', /^\[object \w+\]$/],
  ['it is a variable or command that was not expanded; give its value', ...UNEXPANDED],
  [
    'it is a placeholder from an example; give the real value',
    /^(?:[\w-]*(?:\.{3}|…)|[x*•]{3,}|<[a-z _-]+>|\[[a-z _-]+\])$/i,
    /^(?:(?:your|insert|replace)[ _-][a-z _-]*(?:secret|key|here)|(?:change|replace)[ _-]?(?:me|this)|todo|placeholder)$/i,
  ],
  [
    "it is a file name; give the content of the file, which for text is readFileSync(name, 'utf8').trim()",
    /^(?:(?:~|\.\.?)[\\/]|[a-z]:[\\/]|file:\/\/)[\w.\\/ -]{1,200}$/i,
    // Base64 may begin with a slash too, but it has capitals, and no dots, dashes or underscores.
    /^\/(?:[a-z\d/]{3,200}|(?:run|etc|var|mnt|opt|srv|tmp|usr|app|home|Users|secrets?)\/[\w./ -]{1,200})$/,
    /^\/(?=.*\/)(?=.*[._-])[\w./ -]{3,200}$/,
    /^[\w.~:\\/ -]{1,200}\.(?:pem|key|pub|crt|cer|cert|der|json|jwks?|txt|p8|env)$/i,
  ],
];

/** Whether text is what a template makes of a variable that is not set. */
export function isMissingText(text: string): boolean {
  return MISSING.test(unquote(text));
}

/** Whether text is a variable or command that nothing has put a value in the place of. */
export function isUnexpanded(text: string): boolean {
  return UNEXPANDED.some((pattern) => pattern.test(unquote(text)));
}

/** If text only stands where a key or a secret should be, a clause that says so and quotes nothing. */
export function placeholderProblem(text: string): string | undefined {
  const value = unquote(text);
  return PLACEHOLDERS.find(([, ...patterns]) => patterns.some((pattern) => pattern.test(value)))?.[0];
}

/** Text without the quotes, white space and invisible characters around a pasted value. */
export function unquote(text: string): string {
  let inner = text.replace(/[\u200b-\u200d\u2060\ufeff\u00ad]/g, '').trim();
  for (let layers = 0; layers < 3; layers++) {
    const quoted = /^\\?["'`‘“](.*?)\\?["'`’”][,;]?$/s.exec(inner)?.[1];
    if (quoted === undefined) break;
    inner = quoted.trim();
  }
  return inner;
}
