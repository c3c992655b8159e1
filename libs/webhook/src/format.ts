import { checkOptions, is, isRecord, optionError, type Rule } from '../../core/src/kit.js';

/** A header, or a member of the JSON or form body. `field` is a path such as `data.id`, or several to try in order. */
export type WebhookSource = { readonly header: string } | { readonly field: string | readonly string[] };

export type TimeUnit = 'seconds' | 'milliseconds' | 'iso';

/** How a sender signs its deliveries with an HMAC. */
export interface WebhookFormat {
  /** The header that holds the signature. */
  readonly header: string;
  /** What stands before each signature, such as `sha256=`. Items that begin otherwise are ignored. */
  readonly prefix?: string;
  /** What stands between the header's items. Default `,`. */
  readonly separator?: string;
  /** Default `sha256`. */
  readonly algorithm?: 'sha1' | 'sha256' | 'sha384' | 'sha512';
  /** Default `hex`. */
  readonly encoding?: 'hex' | 'base64' | 'base64url';
  /** What is signed: text with `{body}`, and any of `{timestamp}`, `{id}`, `{method}` and `{url}`. Default `{body}`. */
  readonly signed?: string;
  /** The signed time: a header of its own, or the item with this prefix. The default unit is `seconds`. */
  readonly timestamp?: ({ readonly header: string } | { readonly prefix: string }) & {
    readonly unit?: TimeUnit;
  };
  readonly id?: WebhookSource;
  readonly eventType?: WebhookSource;
}

const PARTS = ['timestamp', 'id', 'method', 'url'] as const;

/** The values that may be signed beside the body. */
export type SignedParts = Readonly<Record<(typeof PARTS)[number], string | undefined>>;

/** Literal text at the even positions, and the names of parts at the odd ones. */
export type Template = readonly string[];

export interface FieldLocation {
  readonly header: string | undefined;
  readonly paths: readonly (readonly string[])[];
}

/** A `WebhookFormat` with its defaults filled in and its names in lower case. */
export interface Format extends Required<Omit<WebhookFormat, 'timestamp' | 'id' | 'eventType'>> {
  readonly beforeBody: Template;
  readonly afterBody: Template;
  readonly timestamp:
    { readonly header?: string; readonly prefix?: string; readonly unit: TimeUnit } | undefined;
  readonly id: FieldLocation;
  readonly eventType: FieldLocation;
  readonly signsId: boolean;
  readonly signsUrl: boolean;
}

const PLACEHOLDER = /\{(\w+)\}/;
const ascii = is.rule('printable ASCII', (value) => typeof value === 'string' && /^[ -~]+$/.test(value));

export function compileFormat(place: string, format: WebhookFormat): Format {
  checkOptions<WebhookFormat>(place, format, {
    header: is.required(is.httpToken),
    prefix: is.either(ascii, is.oneOf('')),
    separator: ascii,
    algorithm: is.oneOf('sha1', 'sha256', 'sha384', 'sha512'),
    encoding: is.oneOf('hex', 'base64', 'base64url'),
    signed: is.rule('ASCII text', (value) => typeof value === 'string' && /^[ -~\t\r\n]+$/.test(value)),
    timestamp: is.object,
    id: is.object,
    eventType: is.object,
  });
  const { prefix = '', separator = ',', signed = '{body}', timestamp, id } = format;
  if (timestamp) {
    const unit = is.oneOf('seconds', 'milliseconds', 'iso');
    checkEither(`${place}.timestamp`, timestamp, { header: is.httpToken, prefix: ascii }, { unit });
  }
  const time: Format['timestamp'] = timestamp && {
    unit: timestamp.unit ?? 'seconds',
    header: 'header' in timestamp ? timestamp.header.toLowerCase() : undefined,
    prefix: 'prefix' in timestamp ? timestamp.prefix : undefined,
  };
  if ([prefix, time?.prefix].some((start) => start?.includes(separator))) {
    throw optionError(
      place,
      `a \`prefix\` holds "${separator}", which separates items. Set another \`separator\`.`,
    );
  }
  if (time?.prefix !== undefined && prefix.startsWith(time.prefix)) {
    throw optionError(
      place,
      '`timestamp.prefix` would match the signatures too. Make it differ from `prefix`.',
    );
  }
  checkTemplate(place, signed, format);
  const [before = '', after = ''] = signed.split('{body}');
  return {
    header: format.header.toLowerCase(),
    prefix,
    separator,
    algorithm: format.algorithm ?? 'sha256',
    encoding: format.encoding ?? 'hex',
    signed,
    beforeBody: before.split(PLACEHOLDER),
    afterBody: after.split(PLACEHOLDER),
    timestamp: time,
    id: sourceOf(`${place}.id`, id),
    eventType: sourceOf(`${place}.eventType`, format.eventType),
    signsId: signed.includes('{id}'),
    signsUrl: signed.includes('{url}'),
  };
}

function checkTemplate(place: string, signed: string, { timestamp, id }: WebhookFormat): void {
  const names = signed.split(PLACEHOLDER).filter((_, index) => index % 2);
  const unknown = names.find((name) => name !== 'body' && !PARTS.some((part) => part === name));
  const problem =
    (unknown !== undefined && `\`signed\` has {${unknown}}. It may have {body}, {${PARTS.join('}, {')}}.`) ||
    (names.filter((name) => name === 'body').length !== 1 && '`signed` must have {body}, once.') ||
    (names.includes('timestamp') &&
      !timestamp &&
      '`signed` has {timestamp}, so `timestamp` must say where that is.') ||
    (timestamp &&
      !names.includes('timestamp') &&
      "anyone can change a time that is not signed. Put it in `signed`, as in '{timestamp}.{body}', or leave `timestamp` out.") ||
    (names.includes('id') &&
      !(isRecord(id) && 'header' in id) &&
      '`signed` has {id}, so `id` must be { header }.');
  if (problem) throw optionError(place, problem);
}

function sourceOf(place: string, source: WebhookSource | undefined): FieldLocation {
  if (!source) return { header: undefined, paths: [] };
  checkEither(place, source, { header: is.httpToken, field: is.either(is.text, is.list(is.text, 1)) });
  return 'header' in source
    ? { header: source.header.toLowerCase(), paths: [] }
    : { header: undefined, paths: [source.field].flat().map((path) => path.split('.')) };
}

/** Checks an object that must have exactly one of `choices`. */
function checkEither(place: string, value: object, choices: Record<string, Rule>, others = {}): void {
  checkOptions<object>(place, value, { ...choices, ...others });
  const given = Object.entries(value).filter(([name]) => name in choices);
  if (given.length !== 1 || given[0]?.[1] === undefined) {
    throw optionError(place, `give either \`${Object.keys(choices).join('` or `')}\`.`);
  }
}
