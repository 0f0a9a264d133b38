// The SecurityScanner's search for secrets, in the whole change and in each of the pull request's commits.

import type { Finding } from '../../engine/findings/finding.ts';
import { messageOf } from '../../errors.ts';
import { matchesAnyGlob } from '../../pipeline/globs.ts';
import { decodeText } from '../../text/decode.ts';
import { shortCommit } from '../../text/format.ts';
import type { FoundSecret } from '../../toolchain/secrets.ts';
import { type ChangedFile, changesLines, readChange } from '../../workspace/change.ts';
import type { NodeContext, RepositoryAccess } from '../node-context.ts';
import type { EngineReport, ReviewEngine } from '../review/review-engine.ts';
import { reportSkippedItems } from '../shared/skipped.ts';
import { skipIgnoredFiles } from '../shared/source-files.ts';

const IGNORE_FILE = '.secretlintignore';
const MAX_COMMITS = 250;

type SecretFinding = Omit<Finding, 'fingerprint'>;

/**
 * `ignore` has the node's own patterns. The caller has applied them to `files`, and this applies them to the history.
 */
export function createSecretEngine(context: NodeContext, files: ChangedFile[], ignore: string[]): ReviewEngine {
  async function scan(): Promise<EngineReport> {
    const patterns = await readIgnorePatterns(context);
    const reason = `not scanned for secrets: ${IGNORE_FILE} names it`;
    const included = skipIgnoredFiles(context, files, { patterns, reason });
    const binary = included.filter(({ kind }) => kind === 'binary').map(({ path }) => path);
    reportSkippedItems(context, binary, 'not scanned for secrets: binary, or too large');

    const scannedPaths = new Set<string>();
    const seenIds = new Set<string>();
    const findings: SecretFinding[] = [];
    for (const file of included.filter(({ kind }) => kind === 'text')) {
      const secrets = await findAddedSecrets(context, file, file.path);
      if (secrets) scannedPaths.add(file.path);
      for (const secret of secrets ?? []) {
        seenIds.add(secret.id);
        if (secret.harmless !== 'placeholder') findings.push(toFinding(secret, file.path));
        else context.reportSkipped(`${file.path}:${secret.line}`, 'it looks like a secret, but is a placeholder');
      }
    }
    const isIgnored = (path: string): boolean => matchesAnyGlob(path, patterns) || matchesAnyGlob(path, ignore);
    findings.push(...(await findSecretsInHistory(context, seenIds, isIgnored)));
    return { findings, covers: (path) => scannedPaths.has(path) };
  }
  return { name: 'secretlint', title: 'secret scan', scan };
}

/** The file is read from the default branch, so a pull request cannot exempt its own files. */
async function readIgnorePatterns({ trustedFiles }: RepositoryAccess): Promise<string[]> {
  const lines = decodeText((await trustedFiles.read(IGNORE_FILE)) ?? Buffer.alloc(0)).split('\n');
  return lines.map((line) => line.trim()).filter((line) => line && !line.startsWith('#'));
}

/**
 * Returns the secrets on a file's added lines. If the scan fails, it reports `label` as skipped and returns undefined.
 */
async function findAddedSecrets(
  context: NodeContext,
  file: ChangedFile,
  label: string,
): Promise<FoundSecret[] | undefined> {
  context.signal.throwIfAborted();
  if (file.additions === 0) return [];
  try {
    const secrets = await context.findSecretsInBlob(file.object, file.path);
    return secrets.filter(({ line, endLine }) => changesLines(file, line, endLine));
  } catch (error) {
    context.reportSkipped(label, `not scanned for secrets: ${messageOf(error)}`);
    return undefined;
  }
}

function toFinding({ line, endLine, rule, kind, harmless }: FoundSecret, path: string): SecretFinding {
  const message = harmless
    ? `${kind} is committed among the tests. Make sure that nothing but the tests uses it.`
    : `${kind} is committed here. Revoke it, since it stays in git's history, and read the new one from a secret store.`;
  const severity = harmless ? 'low' : 'critical';
  return { path, line, endLine, rule, message, severity, category: 'security', source: 'secretlint', secret: true };
}

/** Finds secrets that one commit of the pull request added and a later commit removed. Anyone can still read them. */
async function findSecretsInHistory(
  context: NodeContext,
  seenIds: Set<string>,
  isIgnored: (path: string) => boolean,
): Promise<SecretFinding[]> {
  const { repository, mergeBase, head } = context.workspace;
  const { git } = repository;
  const listing = await git.text(['rev-list', '--reverse', '--no-merges', '--parents', head, `^${mergeBase}`]);
  const commits = listing.split('\n').filter(Boolean);
  if (commits.length < 2) return [];
  const excess = commits.length - MAX_COMMITS;
  if (excess > 0)
    context.reportSkipped(`The last ${excess} commits`, 'only their combined change is scanned for secrets');

  const findings: SecretFinding[] = [];
  for (const line of commits.slice(0, MAX_COMMITS)) {
    const [commit = '', parent] = line.split(' ');
    const { files } = await readChange(git, parent ?? (await git.text(['mktree'])), commit);
    for (const file of files.filter(({ kind, path }) => kind === 'text' && !isIgnored(path))) {
      const secrets = await findAddedSecrets(context, file, `${file.path} in commit ${shortCommit(commit)}`);
      for (const secret of secrets?.filter(({ harmless, id }) => !harmless && !seenIds.has(id)) ?? []) {
        seenIds.add(secret.id);
        const oldSecrets = await context.findSecretsInFile(mergeBase, file.previousPath ?? file.path).catch(() => []);
        if (oldSecrets.some(({ id }) => id === secret.id)) continue;
        const message = `${secret.kind} was added in commit ${shortCommit(commit)}, at line ${secret.line}, and removed later. It stays in git's history: revoke it, then rewrite the branch without it.`;
        findings.push({ ...toFinding(secret, file.path), line: 1, endLine: 1, message });
      }
    }
  }
  return findings;
}
