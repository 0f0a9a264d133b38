// The SecurityScanner's search for secrets, in the change and in each of the pull request's commits.

import type { Finding } from '../../engine/findings/finding.ts';
import { messageOf } from '../../errors.ts';
import { matchesAnyGlob } from '../../pipeline/globs.ts';
import { decodeText } from '../../text/decode.ts';
import { abbreviateList, shortCommit } from '../../text/format.ts';
import type { FoundSecret } from '../../toolchain/secrets.ts';
import { type ChangedFile, changesLines, readChange } from '../../workspace/change.ts';
import type { NodeContext } from '../node-context.ts';
import type { ReviewEngine } from '../review/review-engine.ts';
import { skipIgnoredFiles } from '../shared/changed-files.ts';

const IGNORE_FILE = '.secretlintignore';
const MAX_COMMITS = 250;

type Sighted = Omit<Finding, 'fingerprint'>;

/** `ignore` holds the node's own patterns, which `files` has passed already. */
export function secretEngine(context: NodeContext, files: ChangedFile[], ignore: readonly string[]): ReviewEngine {
  const look: ReviewEngine['look'] = async () => {
    const patterns = await ignoredByRepository(context);
    const wanted = skipIgnoredFiles(context, files, {
      patterns,
      reason: `not scanned for secrets: ${IGNORE_FILE} names it`,
    });
    const binary = wanted.filter(({ kind }) => kind === 'binary').map(({ path }) => path);
    if (binary.length > 0)
      context.reportSkipped(abbreviateList(binary, 10), 'not scanned for secrets: binary, or too large');

    const scanned = new Set<string>();
    const seen = new Set<string>();
    const observations: Sighted[] = [];
    for (const file of wanted.filter(({ kind }) => kind === 'text')) {
      const secrets = await addedSecrets(context, file, file.path);
      if (secrets) scanned.add(file.path);
      for (const secret of secrets ?? []) {
        seen.add(secret.id);
        const place = `${file.path}:${secret.line}`;
        if (secret.harmless === 'placeholder')
          context.reportSkipped(place, 'it looks like a secret, and is a placeholder');
        else observations.push(findingOf(secret, file.path));
      }
    }
    const isIgnored = (path: string): boolean => matchesAnyGlob(path, patterns) || matchesAnyGlob(path, ignore);
    observations.push(...(await removedSecrets(context, { seen, isIgnored })));
    return { observations, covers: (path) => scanned.has(path) };
  };
  return { name: 'secretlint', title: 'secret scan', look };
}

/** The file is read from the default branch, so a pull request cannot exempt its own files. */
async function ignoredByRepository({ trustedFiles: trusted }: NodeContext): Promise<string[]> {
  const text = decodeText((await trusted.read(IGNORE_FILE)) ?? Buffer.alloc(0));
  return text
    .split(/\r?\n/)
    .map((line) => line.trim())
    .filter((line) => line && !line.startsWith('#'));
}

/** The secrets on the lines that were added to a file. Undefined if it cannot be read. */
async function addedSecrets(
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

function findingOf({ line, endLine, rule, kind, harmless }: FoundSecret, path: string): Sighted {
  const message = harmless
    ? `${kind} is committed among the tests. Make sure that nothing but the tests uses it.`
    : `${kind} is committed here. Revoke it, since it stays in git's history, and read the new one from a secret store.`;
  const severity = harmless ? 'low' : 'critical';
  return { path, line, endLine, rule, message, severity, category: 'security', source: 'secretlint', secret: true };
}

/** Secrets that one commit of the pull request added and a later one removed. Anyone can still read them. */
async function removedSecrets(
  context: NodeContext,
  { seen, isIgnored }: { seen: Set<string>; isIgnored(path: string): boolean },
): Promise<Sighted[]> {
  const { repository, mergeBase, head } = context.workspace;
  const listing = await repository.git.text([
    'rev-list',
    '--reverse',
    '--no-merges',
    '--parents',
    head,
    `^${mergeBase}`,
  ]);
  const commits = listing
    .split('\n')
    .filter(Boolean)
    .map((line) => line.split(' '));
  if (commits.length < 2) return [];
  if (commits.length > MAX_COMMITS) {
    context.reportSkipped(
      `The last ${commits.length - MAX_COMMITS} commits`,
      'only their combined change is scanned for secrets',
    );
  }

  const found: Sighted[] = [];
  for (const [commit = '', parent] of commits.slice(0, MAX_COMMITS)) {
    const { files } = await readChange(repository.git, parent ?? (await repository.git.text(['mktree'])), commit);
    for (const file of files.filter(({ kind, path }) => kind === 'text' && !isIgnored(path))) {
      const secrets = await addedSecrets(context, file, `${file.path} in commit ${shortCommit(commit)}`);
      for (const secret of secrets?.filter(({ harmless, id }) => !harmless && !seen.has(id)) ?? []) {
        seen.add(secret.id);
        const old = await context.findSecretsInFile(mergeBase, file.previousPath ?? file.path).catch(() => []);
        if (old.some(({ id }) => id === secret.id)) continue;
        const history = `${secret.kind} was added in commit ${shortCommit(commit)}, at line ${secret.line}, and removed later.`;
        const message = `${history} It stays in git's history: revoke it, then rewrite the branch without it.`;
        found.push({ ...findingOf(secret, file.path), line: 1, endLine: 1, message });
      }
    }
  }
  return found;
}
