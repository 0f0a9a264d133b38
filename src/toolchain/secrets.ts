import { createHash } from 'node:crypto';
import { classifyHarmless } from './placeholders.ts';

/** Holds no part of the secret. */
export interface FoundSecret {
  /** The same wherever the same secret stands. It must not be stored or shown. */
  id: string;
  line: number;
  endLine: number;
  rule: string;
  /** What it is, such as "A GitHub token". */
  kind: string;
  harmless?: 'placeholder' | 'fixture';
}

export interface SecretWithValue extends FoundSecret {
  /** For the redactor only. */
  value: string;
}

type Rule = typeof import('@secretlint/secretlint-rule-preset-recommend')['rules'][number];
type RuleContext = Parameters<Rule['create']>[0];
type RuleSource = Parameters<NonNullable<ReturnType<Rule['create']>['file']>>[0];

interface RuleMatch {
  rule: string;
  start: number;
  text: string;
}

/**
 * `filter-comments` would let a pull request switch the scan off. `gcp` opens the path on this machine's disk, and
 * the key in a service account's JSON is found as a private key anyway.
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

/** The secrets in a file's text, by secretlint's recommended rules, in the order of their lines. */
export async function findSecrets(path: string, text: string): Promise<SecretWithValue[]> {
  const hits = (await runRules(path, text)).sort((a, b) => a.start - b.start);
  const secrets = new Map<string, SecretWithValue>();
  let line = 1;
  let lineBreak = text.indexOf('\n');
  for (const hit of hits) {
    for (; lineBreak !== -1 && lineBreak < hit.start; line++) lineBreak = text.indexOf('\n', lineBreak + 1);
    const value = secretPart(hit.text);
    const kind = KINDS[hit.rule] ?? `A ${hit.rule.replace(/^./, (letter) => letter.toUpperCase())} token`;
    secrets.set(`${line} ${value}`, {
      line,
      endLine: line + hit.text.split('\n').length - 1,
      rule: hit.rule,
      kind,
      harmless: classifyHarmless({ rule: hit.rule, text: hit.text, path }),
      id: createHash('sha256').update(value).digest('hex'),
      value,
    });
  }
  return [...secrets.values()];
}

/**
 * Calls the rules directly. secretlint's own runner keeps some hundred performance marks for each file and searches
 * them all at each new one, which grows with the square of the number of files and is never freed.
 */
async function runRules(path: string, text: string): Promise<RuleMatch[]> {
  const { rules } = await import('@secretlint/secretlint-rule-preset-recommend');
  const source = { content: text, filePath: path, contentType: 'text' } as RuleSource;
  const hits: RuleMatch[] = [];
  for (const creator of rules) {
    const rule = creator.meta.id.replace('@secretlint/secretlint-rule-', '');
    if (DISABLED_RULES.includes(rule)) continue;
    const context = {
      sharedOptions: {},
      createTranslator: () => (messageId: string, data?: object) => ({ message: '', messageId, data }),
      ignore() {},
      report({ message: { messageId, data }, range: [from, to] }) {
        // Some rules start their range at the variable's name, but their message's data holds the secret itself.
        const { KEY, TOKEN } = (data ?? {}) as Record<string, string | undefined>;
        const found = KEY ?? TOKEN ?? text.slice(from, to);
        const start = Math.max(from, text.indexOf(found, from));
        if (!isHarmless(messageId, found)) hits.push({ rule, start, text: found.trim() });
      },
    } as RuleContext;
    await creator.create(context, { enableIDScanRule: true }).file?.(source);
  }
  return hits;
}

/** An account's number is no secret; nor is an `_authToken` that is empty or names a variable. */
function isHarmless(messageId: string, found: string): boolean {
  return messageId === 'AWSAccountID' || (messageId === 'Npmrc_authToken' && /^(\s|["']?[$<]|["']{2})/.test(found));
}

/** Of a URL, the password, which may be printed alone. A short one keeps its user, or common words would be hidden. */
function secretPart(found: string): string {
  const [, login, password] = /^[\w:+]+:\/\/([^:/]+:([^@/]+))@/.exec(found) ?? [];
  if (login && password) return password.length >= 8 ? password : login;
  return found.replace(/^(["'])(.+)\1$/, '$2');
}
