// Detects risky changes, such as changes to authentication or new libraries, by matching patterns.

import { posix } from 'node:path';
import { tryOr } from '../collections.ts';
import { breaksCallers } from './breaking-changes.ts';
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
  /**
   * Matched against the path, and against code outside comments and strings, after identifiers are split into words.
   */
  words?: RegExp;
  /** Matched against code outside comments and strings, as it is written. */
  code?: RegExp;
  /**
   * Matched against every line that is not a comment, including its strings. Used for imports, SQL and HTTP headers.
   */
  text?: RegExp;
  path?: RegExp;
}

const anyOf = (...patterns: RegExp[]): RegExp => new RegExp(patterns.map(({ source }) => source).join('|'));

// Words that often have a harmless meaning (token, session, hash, lock, delete, async) only count as part of a phrase.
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

/** Lines in a GitHub workflow that change what a job can access. */
const WORKFLOW_PRIVILEGES = /\bsecrets\.|\bpull_request_target\b|\bpermissions:|: write(-all)?\b/;

/** A file before or after the change, and the numbers of the lines that the change removed from it or added to it. */
interface DiffSide {
  lines: readonly string[];
  changed: readonly number[];
}

/** Returns those of the `wanted` risks that the change to one file has. */
export async function findFileRisks(
  path: string,
  now: DiffSide,
  before: DiffSide,
  wanted: ChangeRisk[],
): Promise<ChangeRisk[]> {
  const found = new Set<ChangeRisk>();
  const patterns = RISK_PATTERNS.filter(({ risk }) => wanted.includes(risk));
  // Removed lines are checked too, because removing a check is as risky as adding one.
  for (const side of [now, before]) {
    const text = changedCodeLines(side.lines, side.changed);
    if (text.length === 0) continue;
    if (path.startsWith('.github/workflows/') && text.some((line) => WORKFLOW_PRIVILEGES.test(line)))
      found.add('security');
    for (const pattern of patterns) if (matchesPath(pattern, path)) found.add(pattern.risk);
    if (fileRoleOf(path) !== 'source') continue;
    for (const pattern of patterns) if (text.some((line) => pattern.text?.test(line))) found.add(pattern.risk);

    // Parsing is slow, so a file is parsed only to confirm a match in its raw lines.
    const suspected = patterns.filter(({ risk }) => !found.has(risk)).filter(matchesCode(text));
    if (suspected.length === 0) continue;
    const { code } = await readSyntax(path, side.lines);
    for (const { risk } of suspected.filter(matchesCode(changedCodeLines(code, side.changed)))) found.add(risk);
  }
  if (breaksCallers(path, before.lines, now.lines)) found.add('breaking change');
  if (addsLibrary(path, before.lines, now.lines)) found.add('new library');
  return wanted.filter((risk) => found.has(risk));
}

/** Returns the text of the changed lines, without blank lines and comment lines. */
export function changedCodeLines(lines: readonly string[], changed: readonly number[]): string[] {
  return changed
    .map((line) => lines[line - 1]?.slice(0, MAX_LINE_LENGTH) ?? '')
    .filter((text) => text.trim() && !COMMENT_LINE.test(text));
}

function matchesPath({ words, path: pathPattern }: RiskPatterns, path: string): boolean {
  const { dir, name } = posix.parse(path);
  return Boolean(pathPattern?.test(path) || words?.test(splitIdentifiers(`${dir}/${name}`)));
}

function matchesCode(lines: readonly string[]): (patterns: RiskPatterns) => boolean {
  const wordText = splitIdentifiers(lines.join('\n'));
  return ({ words, code }) => Boolean(words?.test(wordText)) || lines.some((line) => code?.test(line));
}

/** Splits `checkJWTAuth` and `check_jwt_auth` into words, so that they match the word "auth" and `author` does not. */
function splitIdentifiers(text: string): string {
  return text.replace(/_|(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, ' ').toLowerCase();
}

type DependencyReader = (lines: readonly string[]) => string[];

const DEPENDENCY_READERS: readonly [RegExp, DependencyReader][] = [
  [/^(package|composer)\.json$/, jsonDependencies],
  [/^(pyproject|Cargo)\.toml$|^Pipfile$/, tomlDependencies],
  [/^requirements.*\.(txt|in)$/, firstCaptures(/^([A-Za-z][\w.-]*)/)],
  [/^go\.mod$/, firstCaptures(/^(?:require |\s+)(\S+) v\S+\s*$/)],
  [/^Gemfile$/, firstCaptures(/^\s*gem ["']([^"']+)/)],
  [/^pom\.xml$/, firstCaptures(/<artifactId>([^<]+)/)],
  [/^build\.gradle(\.kts)?$/, firstCaptures(/["']([\w.-]+:[\w.-]+)[:"']/)],
];

/** Whether a manifest lists a library that it did not list before. A new version of a listed library does not count. */
function addsLibrary(path: string, before: readonly string[], now: readonly string[]): boolean {
  const read = DEPENDENCY_READERS.find(([name]) => name.test(posix.basename(path)))?.[1];
  if (!read) return false;
  const known = new Set(read(before));
  return read(now).some((name) => !known.has(name));
}

function firstCaptures(pattern: RegExp): DependencyReader {
  return (lines) => lines.flatMap((line) => pattern.exec(line)?.[1] ?? []);
}

function jsonDependencies(lines: readonly string[]): string[] {
  return tryOr(() => Object.entries(JSON.parse(lines.join('\n'))), []).flatMap(([key, value]) =>
    /^((dev|peer|optional)?dependencies|require(-dev)?)$/i.test(key) ? Object.keys(value ?? {}) : [],
  );
}

/** Libraries are the keys of a dependency table, or the strings of a dependency list. */
function tomlDependencies(lines: readonly string[]): string[] {
  let table = '';
  let key = '';
  return lines.flatMap((line) => {
    table = /^\[(.+)\]/.exec(line)?.[1] ?? table;
    const assigned = /^([\w.-]+) *=/.exec(line)?.[1];
    key = assigned ?? key;
    if (/optional-dependencies$|^dependency-groups$/.test(table) || key === 'dependencies') {
      return [...line.matchAll(/(?:^\s*|[[,] *)["']([A-Za-z][\w.-]*)/g)].map(([, name = '']) => name);
    }
    if (/dependencies$|^(dev-)?packages$/.test(table)) return assigned ?? [];
    return /^\[.*dependencies\.([\w-]+)\]/.exec(line)?.[1] ?? [];
  });
}
