// Finds secrets in a file's text, and recognises those that are only placeholders or test fixtures.

import { sha256 } from '../hash.ts';
import { capitalize } from '../text/plain.ts';
import { matchesAny } from './patterns.ts';

/** Describes a secret without containing any part of it. */
export interface FoundSecret {
  /** A hash of the secret, for comparing two occurrences. It must not be stored or shown. */
  id: string;
  line: number;
  endLine: number;
  rule: string;
  /** A description such as "A GitHub token". */
  kind: string;
  harmless?: 'placeholder' | 'fixture';
}

interface SecretWithValue extends FoundSecret {
  /** Only the redactor may receive this. */
  value: string;
}

type SecretlintRule = typeof import('@secretlint/secretlint-rule-preset-recommend')['rules'][number];
type RuleContext = Parameters<SecretlintRule['create']>[0];
type RuleSource = Parameters<NonNullable<ReturnType<SecretlintRule['create']>['file']>>[0];

interface RuleMatch {
  rule: string;
  start: number;
  text: string;
}

/**
 * `filter-comments` would let a pull request turn the scan off. `gcp` reads the path from this machine's disk, and the
 * private-key rule finds the key in a service account's JSON anyway.
 */
const DISABLED_RULES = ['filter-comments', 'gcp'];

const KINDS: Record<string, string> = {
  '1password': 'A 1Password token',
  anthropic: 'An Anthropic API key',
  aws: 'An AWS access key',
  basicauth: 'A password in a URL',
  'database-connection-string': 'A database password',
  github: 'A GitHub token',
  gitlab: 'A GitLab token',
  'hashicorp-vault': 'A HashiCorp Vault token',
  huggingface: 'A Hugging Face token',
  npm: 'A package registry token',
  openai: 'An OpenAI API key',
  privatekey: 'A private key',
  sendgrid: 'A SendGrid API key',
  slack: 'A Slack token or webhook',
};

/** Finds secrets with secretlint's recommended rules, and returns them in line order. */
export async function findSecrets(path: string, text: string): Promise<SecretWithValue[]> {
  const matches = (await runRules(path, text)).sort((a, b) => a.start - b.start);
  const secrets = new Map<string, SecretWithValue>();
  let line = 1;
  let lineBreak = text.indexOf('\n');
  for (const match of matches) {
    for (; lineBreak !== -1 && lineBreak < match.start; line++) lineBreak = text.indexOf('\n', lineBreak + 1);
    const value = secretPart(match.text);
    const kind = KINDS[match.rule] ?? `A ${capitalize(match.rule)} token`;
    const endLine = line + match.text.split('\n').length - 1;
    const harmless = classifyHarmless(match, path);
    secrets.set(`${line} ${value}`, { line, endLine, rule: match.rule, kind, harmless, id: sha256(value), value });
  }
  return [...secrets.values()];
}

/**
 * Calls the rules directly. secretlint's own runner keeps hundreds of performance marks for each file, never frees
 * them, and searches them all for each new mark. Its time therefore grows with the square of the number of files.
 */
async function runRules(path: string, text: string): Promise<RuleMatch[]> {
  const { rules } = await import('@secretlint/secretlint-rule-preset-recommend');
  const source = { content: text, filePath: path, contentType: 'text' } as RuleSource;
  const matches: RuleMatch[] = [];
  for (const creator of rules) {
    const rule = creator.meta.id.replace('@secretlint/secretlint-rule-', '');
    if (DISABLED_RULES.includes(rule)) continue;
    const context = {
      sharedOptions: {},
      createTranslator: () => (messageId: string, data?: object) => ({ message: '', messageId, data }),
      ignore() {},
      report({ message: { messageId, data }, range: [from, to] }) {
        // Some rules start their range at the variable's name, but the data of their message contains only the secret.
        const { KEY, TOKEN } = (data ?? {}) as Record<string, string | undefined>;
        const found = KEY ?? TOKEN ?? text.slice(from, to);
        const start = Math.max(from, text.indexOf(found, from));
        if (!isNoSecret(messageId, found)) matches.push({ rule, start, text: found.trim() });
      },
    } as RuleContext;
    await creator.create(context, { enableIDScanRule: true }).file?.(source);
  }
  return matches;
}

/** An AWS account id is not a secret. An `_authToken` that is empty or names a variable is not a secret either. */
function isNoSecret(messageId: string, found: string): boolean {
  return messageId === 'AWSAccountID' || (messageId === 'Npmrc_authToken' && /^(\s|["']?[$<]|["']{2})/.test(found));
}

/**
 * Returns the part to redact. For a URL that is the password, because it may be printed on its own. A short password is
 * returned with its user name, so that common words are not redacted.
 */
function secretPart(found: string): string {
  const [, login, password] = /^[\w:+]+:\/\/([^:/]+:([^@/]+))@/.exec(found) ?? [];
  if (login && password) return password.length >= 8 ? password : login;
  return found.replace(/^(["'])(.+)\1$/, '$2');
}

/** These rules match any URL with a password. All other rules match the token format of one provider. */
const URL_RULES = ['basicauth', 'database-connection-string'];

const TEST_PATH =
  /(^|\/)(_*(tests?|specs?|fixtures?|mocks?|e2e)_*|test[-_]?(data|files|fixtures|resources|certs|keys)|examples?)\/|[._-](test|spec)\.\w+$|(^|\/)test_[^/]*$/i;

/** Words that documentation puts inside a token in place of its random part. */
const MARKED_AS_EXAMPLE = /EXAMPLE|example|PLACEHOLDER|placeholder|REDACTED|YOUR[-_]|your[-_]|x{12}|X{12}|0{16}|\*{4}/;

const COMMON_PASSWORD =
  /^((my|the|your|test|some|super|db|user)[-_]?)?(pass(word|wd)?|pwd?|secret|changeme|test(ing)?|foo|bar|baz|dummy|fake|admin|root|guest|postgres|mysql|hunter2|x+)\d{0,4}$/i;
const TEMPLATE_VARIABLE = /^(%[sv]$|%\(|\$[{(A-Z_]|[{<[]|#\{)/;

/** Hosts that RFC 2606 reserves for examples and tests, and the machine itself. */
const RESERVED_HOST = /(^|\.)(example(\.(com|org|net))?|test|invalid|localhost)$|^127\.\d+\.\d+\.\d+$|^\[::1\]$/i;

/**
 * Returns `placeholder` if the text is not a credential, and `fixture` if it may be real but belongs to a test. Returns
 * undefined if it must be treated as leaked. A provider's token is never a fixture.
 */
function classifyHarmless({ rule, text }: RuleMatch, path: string): FoundSecret['harmless'] {
  if (rule === 'privatekey') return TEST_PATH.test(path) ? 'fixture' : undefined;
  if (!URL_RULES.includes(rule)) return MARKED_AS_EXAMPLE.test(text) ? 'placeholder' : undefined;

  const [, password = '', host = ''] = /:\/\/[^:/]*:([^@/]+)@(\[[^\]]*\]|[\w.-]*)/.exec(text) ?? [];
  if (matchesAny(password, [COMMON_PASSWORD, TEMPLATE_VARIABLE, MARKED_AS_EXAMPLE])) return 'placeholder';
  // A password that looks generated counts as real, unless it is in a test and its host is reserved.
  const looksGenerated = password.length >= 12 && /\d/.test(password) && /[a-z]/i.test(password);
  const isReserved = RESERVED_HOST.test(host);
  if (isReserved && !looksGenerated) return 'placeholder';
  return TEST_PATH.test(path) && (isReserved || !looksGenerated) ? 'fixture' : undefined;
}
