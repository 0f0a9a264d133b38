import { TRUNCATED_END_MARK, TRUNCATED_START_MARK } from './plain.ts';

export interface Redactor {
  add(secret: string): void;
  /** Idempotent, and linear in the length of the text. */
  redact(text: string): string;
  /** Whether the text holds a secret that was added, in any of its forms. What only looks like one does not count. */
  containsSecret(text: string): boolean;
}

type Range = [start: number, end: number];

const REDACTED = '[redacted]';

/** Anything shorter would match ordinary text, and its gaps would give it away. */
const MIN_LENGTH = 4;
const MIN_ENCODED_LENGTH = 6;
const MIN_LINE_LENGTH = 16;
/** Less than this of a secret, left by a cut, gives little away and could be ordinary text. */
const MIN_FRAGMENT_LENGTH = 8;

// None can fail after a long scan and then try again inside it, which keeps them linear. `x{n}x*` stands for `x{n,}`,
// which takes stack for each character.
const SECRET_PATTERNS = [
  // GitHub. An installation token may be `ghs_APPID_JWT`; a full stop after it is not part of it.
  /ghs_\w[\w.-]{18}[\w.-]*[\w-]/g,
  /gh[pour]_[A-Za-z0-9]{20}\w*/g,
  /github_pat_\w{20}\w*/g,
  // Anthropic, OpenAI and OpenRouter; then the older and the compatible providers' keys; then Google.
  /(?<![A-Za-z0-9])sk-(?:ant|proj|svcacct|admin|or)-[\w-]{20}[\w-]*/g,
  /(?<![A-Za-z0-9])(?:sk-|gsk_|xai-)[A-Za-z0-9]{20}[\w-]*/g,
  /AIza[\w-]{35}[\w-]*/g,
  // In a URL, a user with a password, or a name so long that it is a token. `ssh://git@host` stays.
  /(?<=:\/\/)[^\s/?#:"<>]*:[^\s/"<>]+(?=@)/g,
  /(?<=:\/\/)[^\s/?#:"<>]{16}[^\s/?#:"<>]*(?=@)/g,
];

export function createRedactor(secrets: Iterable<string> = []): Redactor {
  const forms = new Set<string>();

  function add(secret: string): void {
    for (const form of encodedForms(secret)) forms.add(form);
  }

  /** What is left is looked at again, since a token may start just where a secret ended. */
  function redactPiece(text: string): string {
    const ranges = [...knownSecretRanges(text, forms), ...truncatedSecretRanges(text, forms), ...patternRanges(text)];
    return ranges.length === 0 ? text : piecesOutside(text, ranges).map(redactPiece).join(REDACTED);
  }

  for (const secret of secrets) add(secret);
  return {
    add,
    redact: (text) => text.split(REDACTED).map(redactPiece).join(REDACTED),
    containsSecret: (text) => knownSecretRanges(text, forms).length > 0,
  };
}

/**
 * Whether a value that was found in a repository can be hidden wherever it stands. The password in an example's
 * address is often a word, and hiding that would blank ordinary text; the address itself is hidden by its shape.
 */
export function isDistinctiveSecret(value: string): boolean {
  return value.length >= 8 && !/^[a-z_-]{1,15}$/.test(value);
}

function encodedForms(given: string): string[] {
  const secret = given.trim();
  if (secret.length < MIN_LENGTH) return [];
  const bytes = Buffer.from(secret);
  const hex = bytes.toString('hex');
  const url = encodeURIComponent(bytes.toString());
  const json = JSON.stringify(secret).slice(1, -1);
  const encoded = [
    ...base64Forms(bytes),
    hex,
    hex.toUpperCase(),
    url,
    url.replace(/%[0-9A-F]{2}/g, (code) => code.toLowerCase()),
    new URLSearchParams({ '': secret }).toString().slice(1),
    json,
    json.replaceAll('/', '\\/'),
    json.replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`),
  ];
  // A key in a variable often has its line ends written as `\n`. Its armour is the same in every key.
  const lines = secret
    .split(/[\r\n]|\\n/)
    .map((line) => line.trim())
    .filter((line) => line.length >= MIN_LINE_LENGTH && !line.startsWith('-----'));
  return [...secret.split(REDACTED), ...lines, ...encoded.filter((form) => form.length >= MIN_ENCODED_LENGTH)]
    .map(withoutLineEnds)
    .filter((form) => form.length >= MIN_LENGTH);
}

/** The secret encoded by itself, and at each alignment in longer data the characters that depend on it alone. */
function base64Forms(bytes: Buffer): string[] {
  return (['base64', 'base64url'] as const).flatMap((alphabet) => [
    bytes.toString(alphabet),
    ...[0, 1, 2].map((offset) =>
      Buffer.concat([Buffer.alloc(offset), bytes])
        .toString(alphabet)
        .slice(Math.ceil((offset * 4) / 3), Math.floor(((offset + bytes.length) * 4) / 3)),
    ),
  ]);
}

/** Line ends are skipped, because `base64` and its like wrap what they print. */
function knownSecretRanges(text: string, forms: Set<string>): Range[] {
  const joined = withoutLineEnds(text);
  const ranges: Range[] = [];
  for (const form of forms) {
    for (let at = joined.indexOf(form); at >= 0; at = joined.indexOf(form, at + form.length)) {
      ranges.push([at, at + form.length]);
    }
  }
  if (ranges.length === 0 || joined.length === text.length) return ranges;

  const origins = new Uint32Array(joined.length);
  for (let from = 0, to = 0; from < text.length; from++) {
    if (text[from] !== '\n' && text[from] !== '\r') origins[to++] = from;
  }
  return ranges.map(([start, end]) => [origins[start] ?? 0, (origins[end - 1] ?? text.length) + 1]);
}

/** What is left of a secret where text was cut to length before it came here. */
function truncatedSecretRanges(text: string, forms: Set<string>): Range[] {
  const ranges: Range[] = [];
  const placesOf = (part: string): number[] => {
    const places: number[] = [];
    for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + 1)) places.push(at);
    return places;
  };
  if (!text.includes(TRUNCATED_END_MARK) && !text.includes(TRUNCATED_START_MARK)) return ranges;
  for (const form of [...forms].filter(({ length }) => length > MIN_FRAGMENT_LENGTH)) {
    for (const start of placesOf(form.slice(0, MIN_FRAGMENT_LENGTH))) {
      let length = MIN_FRAGMENT_LENGTH;
      while (length < form.length && text[start + length] === form[length]) length++;
      if (text.startsWith(TRUNCATED_END_MARK, start + length)) ranges.push([start, start + length]);
    }
    for (const end of placesOf(form.slice(-MIN_FRAGMENT_LENGTH)).map((at) => at + MIN_FRAGMENT_LENGTH)) {
      let length = MIN_FRAGMENT_LENGTH;
      while (length < form.length && text[end - length - 1] === form.at(-length - 1)) length++;
      if (text.endsWith(TRUNCATED_START_MARK, end - length)) ranges.push([end - length, end]);
    }
  }
  return ranges;
}

function patternRanges(text: string): Range[] {
  return SECRET_PATTERNS.flatMap((shape) =>
    Array.from(text.matchAll(shape), (match): Range => [match.index, match.index + match[0].length]),
  );
}

/** Ranges that overlap count as one, so that no part of either is left. */
function piecesOutside(text: string, ranges: Range[]): string[] {
  const pieces: string[] = [];
  let position = 0;
  for (const [start, end] of ranges.sort((a, b) => a[0] - b[0])) {
    if (start >= position) pieces.push(text.slice(position, start));
    position = Math.max(position, end);
  }
  return [...pieces, text.slice(position)];
}

function withoutLineEnds(text: string): string {
  return text.replace(/[\r\n]+/g, '');
}

const SECRET_NAME = /(TOKEN|KEY|SECRET|PASSWORD|PASSWD|PASSPHRASE|CREDENTIAL)S?(_|$)|(^|_)(AUTH|PASS|PAT)(_|$)/;
/** Names that speak of a secret but hold something else. */
const ABOUT_A_SECRET = /_(FILE|PATH|DIR|SOCK|ID|NAME|USER|USERNAME|TYPE)$|PUBLIC_KEY|^GIT_CONFIG_KEY_/;
const URL_PASSWORD = /:\/\/[^\s/:]*:([^\s/]+)@/g;

/** The values of variables that are named as secrets, and the passwords in any variable's URLs. */
export function secretsInEnvironment(env: Readonly<Record<string, string | undefined>>): string[] {
  const found = Object.entries(env).flatMap(([given, value = '']) => {
    const name = given.toUpperCase().replaceAll('-', '_');
    const passwords = Array.from(value.matchAll(URL_PASSWORD), (match) => match[1] ?? '');
    const isNamed = SECRET_NAME.test(name) && !ABOUT_A_SECRET.test(name) && !isPath(value);
    return [...(isNamed ? [value.trim()] : []), ...passwords, ...passwords.map(percentDecoded)];
  });
  return [...new Set(found.filter((value) => !isOrdinaryValue(value)))];
}

/** Such as `true`, `4096` or `postgres`: hiding these would mangle ordinary output. */
function isOrdinaryValue(value: string): boolean {
  return value.length < 8 || /^[a-z]{8,11}$/.test(value);
}

/** One base64 key in 64 starts with a slash too. */
function isPath(value: string): boolean {
  const couldBeKey = /^[A-Za-z0-9+/=]{24,}$/.test(value) && /[A-Z].*[A-Z].*[A-Z]/.test(value);
  return /^(\.{0,2}\/|~\/|[A-Za-z]:\\)/.test(value) && !couldBeKey;
}

function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
