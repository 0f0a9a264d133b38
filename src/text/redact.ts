// Removes secrets from text. A secret is recognized by its value, in plain or encoded form, or by the format of a
// well-known kind of token.
import { tryOr, unique } from '../collections.ts';
import { TRUNCATED_END_MARK, TRUNCATED_START_MARK } from './plain.ts';

/** Replaces secrets in text with `[redacted]`. */
export interface Redactor {
  add(secret: string): void;
  /** Redacting twice changes nothing more. The time taken is linear in the length of the text. */
  redact(text: string): string;
  /** Whether the text contains an added secret, in any encoding. Text that only looks like a token does not count. */
  containsSecret(text: string): boolean;
  /** Whether the text ends with the start of an added secret, so that more text could complete the secret. */
  endsInsideSecret(text: string): boolean;
}

type Range = [start: number, end: number];

const REDACTED = '[redacted]';

/** A shorter secret would match ordinary text, and the redacted gaps would reveal it. */
export const MIN_SECRET_LENGTH = 4;
const MIN_ENCODED_LENGTH = 6;
const MIN_LINE_LENGTH = 16;
/** A shorter fragment of a truncated secret reveals little, and could be ordinary text. */
const MIN_FRAGMENT_LENGTH = 8;

// These patterns take linear time: none can fail after a long scan and then start again inside the scanned text. They
// use `x{n}x*` instead of `x{n,}`, which uses stack space for each character.
const SECRET_PATTERNS = [
  // GitHub. An installation token may have the form `ghs_APPID_JWT`. A full stop at its end is not part of it.
  /ghs_\w[\w.-]{18}[\w.-]*[\w-]/g,
  /gh[pour]_[A-Za-z0-9]{20}\w*/g,
  /github_pat_\w{20}\w*/g,
  // Anthropic, OpenAI and OpenRouter; then older keys and those of OpenAI-compatible providers; then Google.
  /(?<![A-Za-z0-9])sk-(?:ant|proj|svcacct|admin|or)-[\w-]{20}[\w-]*/g,
  /(?<![A-Za-z0-9])(?:sk-|gsk_|xai-)[A-Za-z0-9]{20}[\w-]*/g,
  /AIza[\w-]{35}[\w-]*/g,
];

/** In a URL: a user with a password, or a user name so long that it must be a token. `ssh://git@host` is kept. */
const URL_LOGIN_PATTERNS = [
  /(?<=:\/\/)[^\s/?#:"<>]*:[^\s/"<>]+(?=@)/g,
  /(?<=:\/\/)[^\s/?#:"<>]{16}[^\s/?#:"<>]*(?=@)/g,
];

/** The ways in which source code puts a variable into a string. */
const TEMPLATE_VARIABLES = [
  /^%(?:\d\$|\(\w+\))?[sv]$/,
  /^%[A-Z_]+%$/,
  /^[$#\\]?[{(]{1,2}(?:[$A-Za-z_][\w$.()[\]'-]*|\d?)[})]{1,2}$/,
  /^\$(?:[A-Z_]+|\d|[a-zA-Z_]*(?:[uU]ser|[pP]ass|[pP]w|[sS]ecret|[tT]oken|[kK]ey)[a-zA-Z_]*)$/,
  /^['`][+.][$A-Za-z_][\w$.()]*[+.]['`]$/,
];
const MAX_VARIABLE_LENGTH = 120;
const MAX_USER_NAME_LENGTH = 15;

/** Whether the text is a variable in a string of source code, such as `%s` or `${password}`, and not a value. */
function isTemplateVariable(text: string): boolean {
  return text.length <= MAX_VARIABLE_LENGTH && TEMPLATE_VARIABLES.some((pattern) => pattern.test(text));
}

/** Whether a URL's `user:password` contains no secret, because the code fills it in. A reviewer must see such code. */
function isTemplateLogin(login: string): boolean {
  const [user = '', ...password] = login.split(':');
  if (password.length === 0) return isTemplateVariable(user);
  return isTemplateVariable(password.join(':')) && (user.length <= MAX_USER_NAME_LENGTH || isTemplateVariable(user));
}

export function createRedactor(secrets: Iterable<string> = []): Redactor {
  const forms = new Set<string>();

  function add(secret: string): void {
    for (const form of encodedForms(secret)) forms.add(form);
  }

  /** The remaining pieces are searched again, because a token may start exactly where a secret ended. */
  function redactPiece(text: string): string {
    const ranges = [...knownSecretRanges(text, forms), ...truncatedSecretRanges(text, forms), ...patternRanges(text)];
    return ranges.length === 0 ? text : piecesOutside(text, ranges).map(redactPiece).join(REDACTED);
  }

  for (const secret of secrets) add(secret);
  return {
    add,
    redact: (text) => text.split(REDACTED).map(redactPiece).join(REDACTED),
    containsSecret: (text) => knownSecretRanges(text, forms).length > 0,
    endsInsideSecret(text) {
      const joined = withoutLineEnds(text);
      return [...forms].some((form) => endsWithStartOf(joined, form));
    },
  };
}

function endsWithStartOf(text: string, form: string): boolean {
  const end = text.slice(1 - form.length);
  return indexesOf(end, form.slice(0, MIN_SECRET_LENGTH)).some((at) => form.startsWith(end.slice(at)));
}

/**
 * Whether a value that was found in a repository is unusual enough to redact everywhere. The password in an example URL
 * is often an ordinary word, and redacting that word would damage ordinary text. `URL_LOGIN_PATTERNS` still redacts it
 * inside the URL.
 */
export function isDistinctiveSecret(value: string): boolean {
  return value.length >= 8 && !/^[a-z_-]{1,15}$/.test(value) && !isTemplateLogin(value);
}

/** Returns the strings to search for: the secret, its common encodings, and each of its long lines. */
function encodedForms(given: string): string[] {
  const secret = given.trim();
  if (secret.length < MIN_SECRET_LENGTH) return [];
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
  // A private key in a variable often has its line endings written as `\n`. The `-----BEGIN` and `-----END` lines are
  // the same in every key, so they are not secret.
  const lines = secret
    .split(/[\r\n]|\\n/)
    .map((line) => line.trim())
    .filter((line) => line.length >= MIN_LINE_LENGTH && !line.startsWith('-----'));
  return [...secret.split(REDACTED), ...lines, ...encoded.filter((form) => form.length >= MIN_ENCODED_LENGTH)]
    .map(withoutLineEnds)
    .filter((form) => form.length >= MIN_SECRET_LENGTH);
}

/**
 * Returns the secret in base64. Inside longer data, its encoding depends on its offset, so this also returns, for each
 * of the three offsets, the characters that depend only on the secret.
 */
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

/** Finds the forms in the text. Line endings are ignored, because tools such as `base64` wrap their output. */
function knownSecretRanges(text: string, forms: Set<string>): Range[] {
  const joined = withoutLineEnds(text);
  const ranges = [...forms].flatMap((form) =>
    indexesOf(joined, form, form.length).map((at): Range => [at, at + form.length]),
  );
  if (ranges.length === 0 || joined.length === text.length) return ranges;

  const originalIndexes = new Uint32Array(joined.length);
  for (let from = 0, to = 0; from < text.length; from++) {
    if (text[from] !== '\n' && text[from] !== '\r') originalIndexes[to++] = from;
  }
  return ranges.map(([start, end]) => [originalIndexes[start] ?? 0, (originalIndexes[end - 1] ?? text.length) + 1]);
}

/** Finds the start or the end of a secret next to a truncation mark, where text was truncated before redaction. */
function truncatedSecretRanges(text: string, forms: Set<string>): Range[] {
  const ranges: Range[] = [];
  if (!text.includes(TRUNCATED_END_MARK) && !text.includes(TRUNCATED_START_MARK)) return ranges;
  for (const form of [...forms].filter(({ length }) => length > MIN_FRAGMENT_LENGTH)) {
    for (const start of indexesOf(text, form.slice(0, MIN_FRAGMENT_LENGTH))) {
      let length = MIN_FRAGMENT_LENGTH;
      while (length < form.length && text[start + length] === form[length]) length++;
      if (text.startsWith(TRUNCATED_END_MARK, start + length)) ranges.push([start, start + length]);
    }
    for (const end of indexesOf(text, form.slice(-MIN_FRAGMENT_LENGTH)).map((at) => at + MIN_FRAGMENT_LENGTH)) {
      let length = MIN_FRAGMENT_LENGTH;
      while (length < form.length && text[end - length - 1] === form.at(-length - 1)) length++;
      if (text.endsWith(TRUNCATED_START_MARK, end - length)) ranges.push([end - length, end]);
    }
  }
  return ranges;
}

/** Returns every index of `part` in `text`. After a match, the search continues `step` characters further on. */
function indexesOf(text: string, part: string, step = 1): number[] {
  const indexes: number[] = [];
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + step)) indexes.push(at);
  return indexes;
}

function patternRanges(text: string): Range[] {
  const matchesOf = (patterns: RegExp[]) => patterns.flatMap((pattern) => [...text.matchAll(pattern)]);
  const logins = matchesOf(URL_LOGIN_PATTERNS).filter(([login]) => !isTemplateLogin(login));
  return [...matchesOf(SECRET_PATTERNS), ...logins].map((match) => [match.index, match.index + match[0].length]);
}

/** Returns the text between the ranges. Overlapping ranges are merged, so that no part of either remains. */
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
/** Names such as `KEY_FILE`, which mention a secret but do not contain one. */
const ABOUT_A_SECRET = /_(FILE|PATH|DIR|SOCK|ID|NAME|USER|USERNAME|TYPE)$|PUBLIC_KEY|^GIT_CONFIG_KEY_/;
const URL_PASSWORD = /:\/\/[^\s/:]*:([^\s/]+)@/g;

/** Returns the values of variables whose names suggest a secret, and the passwords of URLs in any variable. */
export function secretsInEnvironment(env: Readonly<Record<string, string | undefined>>): string[] {
  const found = Object.entries(env).flatMap(([given, value = '']) => {
    const name = given.toUpperCase().replaceAll('-', '_');
    // A proxy's address may be written without a scheme.
    const url = name.endsWith('_PROXY') && !value.includes('://') ? `http://${value}` : value;
    const passwords = Array.from(url.matchAll(URL_PASSWORD), (match) => match[1] ?? '');
    const hasSecretName = SECRET_NAME.test(name) && !ABOUT_A_SECRET.test(name) && !isPath(value);
    const decoded = passwords.map((password) => tryOr(() => decodeURIComponent(password), password));
    return [...(hasSecretName ? [value.trim()] : []), ...passwords, ...decoded];
  });
  return unique(found.filter((value) => !isOrdinaryValue(value)));
}

/** Matches values such as `true`, `4096` or `postgres`. Redacting them would damage ordinary output. */
function isOrdinaryValue(value: string): boolean {
  return value.length < 8 || /^[a-z]{8,11}$/.test(value);
}

/** Whether the value is a file path. One base64 key in 64 also starts with a slash, and must not count as a path. */
function isPath(value: string): boolean {
  const couldBeKey = /^[A-Za-z0-9+/=]{24,}$/.test(value) && /[A-Z].*[A-Z].*[A-Z]/.test(value);
  return /^(\.{0,2}\/|~\/|[A-Za-z]:\\)/.test(value) && !couldBeKey;
}
