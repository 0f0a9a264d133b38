import { posix } from 'node:path';
import { fileRoleOf } from './file-roles.ts';
import { COMMENT_LINE, MAX_LINE_LENGTH } from './lines.ts';
import { readSyntax } from './syntax.ts';

export const CHANGE_RISKS = [
  'security',
  'auth',
  'external API',
  'data mutation',
  'breaking change',
  'new library',
  'concurrency',
] as const;
export type ChangeRisk = (typeof CHANGE_RISKS)[number];

interface RiskPatterns {
  risk: ChangeRisk;
  /** Matched against a path, and against code outside comments and strings, once names are split into words. */
  words?: RegExp;
  /** Matched against code outside comments and strings, as it is written. */
  code?: RegExp;
  /** Matched against any line that is not a comment: for imports, SQL and headers. */
  text?: RegExp;
  path?: RegExp;
}

const anyOf = (...patterns: RegExp[]): RegExp => new RegExp(patterns.map(({ source }) => source).join('|'));

// Words that everyday code uses in another sense (token, session, hash, lock, delete, async) are signs only in a phrase.
const RISK_PATTERNS: readonly RiskPatterns[] = [
  {
    risk: 'security',
    words:
      /\b(security|crypto|(en|de)crypt\w*|cipher|hmac|[bs]crypt|csrf|xss|cors|sanitize\w*|secrets?|private key|tls|ssl)\b/,
    code: anyOf(
      /(?<![.\w])(eval|exec)\(|\b(execSync|execFile|spawn|spawnSync)\(|\bnew Function\(|[iI]nnerHTML\b/,
      /\b(subprocess\.\w+|os\.system|os\.popen|pickle\.loads?|yaml\.load|exec\.Command\w*)\(/,
      /\bshell ?[=:] ?[Tt]rue|\bverify ?= ?False|\b(InsecureSkipVerify|rejectUnauthorized)\b|\bunsafe[. ]/,
    ),
    text: /\bchild_process\b|\b(Content-Security-Policy|Access-Control-Allow|X-Forwarded-For)\b/,
  },
  {
    risk: 'auth',
    words: anyOf(
      /\b(o?auth[nz2]?|authenticat\w+|(un)?authori[sz]\w+|login|logout|passwords?|passwd|credentials?)\b/,
      /\b(jwt|saml|oidc|rbac|acl|permissions?|(is|require) admin|has role|api key|(access|refresh|session) token)\b/,
    ),
    text: /["'`]([Aa]uthorization|Bearer |Set-Cookie)/,
  },
  {
    risk: 'external API',
    code: anyOf(
      /\b(fetch|axios|urlopen)\(|\b(axios|requests|httpx|https?)\.(get|post|put|patch|delete|request)\(/,
      /\bhttp\.(Get|Post|PostForm|NewRequest\w*|Client)\b|\b(XMLHttpRequest|WebSocket|HttpClient)\b/,
      /\b(boto3|stripe|octokit|grpc|reqwest|aiohttp)(\.|::)\w/,
    ),
  },
  {
    risk: 'data mutation',
    path: /(^|\/)(migrations?|migrate)\/|\.sql$/,
    code: anyOf(
      /\b(db|tx|conn|session|prisma|repo|repository|collection|objects)(\.\w+)?\.(insert|update|upsert|delete|save|create|commit|Exec|Create|Save|Update|Delete|Commit)/,
      /\.((insert|update|delete)(One|Many)|bulk_(create|update)|(destroy|delete|update)_all)\b/,
      /\b(rmSync|unlinkSync|rmtree|RemoveAll)\(|\b(fs|os)\.(rm|unlink|remove|Remove)\(/,
    ),
    text: /\b(INSERT INTO|DELETE FROM|UPDATE \S+ SET|(ALTER|DROP|TRUNCATE) TABLE)\b|["'`](insert into|delete from|update \S+ set) /,
  },
  {
    risk: 'concurrency',
    words: /\b(mutex|semaphore|wait group|thread pool|rw lock)\b/,
    code: anyOf(
      /^\s*go (func\b|[\w.]+\()|\bchan\b ?(<-)? ?\w|\b(sync|atomic)\.[A-Z]|\.(R?Lock|R?Unlock|acquire)\(/,
      /\b(threading|multiprocessing)\.\w|\basyncio\.(gather|create_task|Lock|Queue)\b|\b(thread|tokio)::spawn\b/,
      /\bnew (Worker|Thread)\(|\b(Atomics|SharedArrayBuffer|synchronized)\b|\bPromise\.race\(/,
    ),
  },
];

/** In a workflow, these decide what a job can reach. */
const WORKFLOW_PRIVILEGES = /\bsecrets\.|\bpull_request_target\b|\bpermissions:|: write(-all)?\b/;

/** One side of a file, and its lines that the change added or removed. */
export interface DiffSide {
  lines: readonly string[];
  changed: readonly number[];
}

/** Those of the `sought` risks that a file's path or changed lines show. Removing a check is as risky as adding one. */
export async function findPatternRisks(
  path: string,
  sides: readonly DiffSide[],
  sought: readonly ChangeRisk[],
): Promise<ChangeRisk[]> {
  const found = new Set<ChangeRisk>();
  const signs = RISK_PATTERNS.filter(({ risk }) => sought.includes(risk));
  for (const side of sides) {
    const text = changedCodeLines(side.lines, side.changed);
    if (text.length === 0) continue;
    if (path.startsWith('.github/workflows/') && text.some((line) => WORKFLOW_PRIVILEGES.test(line)))
      found.add('security');
    for (const sign of signs) if (matchesPath(sign, path)) found.add(sign.risk);
    if (fileRoleOf(path) !== 'source') continue;
    for (const sign of signs) if (text.some((line) => sign.text?.test(line))) found.add(sign.risk);

    // Parsing is the costly part, so it only confirms what the raw lines suggest.
    const suspected = signs.filter(({ risk }) => !found.has(risk)).filter(matchesCode(text));
    if (suspected.length === 0) continue;
    const { code } = await readSyntax(path, side.lines);
    for (const { risk } of suspected.filter(matchesCode(changedCodeLines(code, side.changed)))) found.add(risk);
  }
  return sought.filter((risk) => found.has(risk));
}

export function changedCodeLines(lines: readonly string[], changed: readonly number[]): string[] {
  return changed
    .map((line) => lines[line - 1]?.slice(0, MAX_LINE_LENGTH) ?? '')
    .filter((text) => text.trim() && !COMMENT_LINE.test(text));
}

function matchesPath({ words, path: pattern }: RiskPatterns, path: string): boolean {
  const { dir, name } = posix.parse(path);
  return Boolean(pattern?.test(path) || words?.test(splitIdentifiers(`${dir}/${name}`)));
}

function matchesCode(lines: readonly string[]): (signs: RiskPatterns) => boolean {
  const split = splitIdentifiers(lines.join('\n'));
  return ({ words, code }) => Boolean(words?.test(split)) || lines.some((line) => code?.test(line));
}

/** `checkJWTAuth` and `check_jwt_auth` both hold the word "auth"; `author` does not. */
function splitIdentifiers(text: string): string {
  return text.replace(/_|(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, ' ').toLowerCase();
}
