// Turns a model's fix into a GitHub suggestion, if the whole fix fits at its finding's place.

import type { Finding, Suggestion } from '../../engine/findings/finding.ts';
import { splitLines } from '../../text/lines.ts';
import { changesLines, isVisibleInDiff, oldLineNumber } from '../../workspace/change.ts';
import type { ModelContext } from '../node-context.ts';
import { toSuggestion } from '../shared/findings.ts';
import { requireModel } from '../shared/model.ts';
import type { SplicesByPath } from './splices.ts';

/** An edit that is more lines than this away from its finding is an edit elsewhere. */
const MAX_DISTANCE = 3;

/** `fix` applies to the node's tree. The suggestion replaces lines of the head commit, including the finding's line. */
export async function suggestFix(
  context: ModelContext,
  finding: Finding,
  fix: SplicesByPath,
): Promise<Suggestion | undefined> {
  const { workspace, tree, files } = context;
  const [[path, splices] = ['', []], ...otherFiles] = fix;
  if (path !== finding.path || otherFiles.length > 0 || !finding.line) return undefined;
  const content = await files.read(path);
  const change = content && toSuggestion(content, splices);
  if (!change) return undefined;

  // An earlier node may have patched the file. The lines that the fix replaces must still be those of the head commit.
  const patched = (await workspace.edits(tree)).files.find((file) => file.path === path);
  const toHeadLine = (line: number): number => (patched ? oldLineNumber(patched, line) : line);
  const first = toHeadLine(change.line);
  const last = toHeadLine(change.endLine);
  const isShifted = last - first !== change.endLine - change.line;
  if (isShifted || (patched && changesLines(patched, change.line, change.endLine))) return undefined;

  const text = content.toString();
  const lineAt = (offset: number): number => toHeadLine(text.slice(0, offset).split('\n').length);
  const isElsewhere = splices.some(
    ({ start, end }) => lineAt(start) > finding.endLine + MAX_DISTANCE || lineAt(end) < finding.line - MAX_DISTANCE,
  );
  if (isElsewhere) return undefined;

  // The comment is attached to the suggestion's lines, so they are extended until they reach the finding.
  const line = Math.min(first, finding.endLine);
  const endLine = Math.max(last, finding.line);
  const headLines = splitLines(await workspace.files(workspace.headTree).read(path));
  const lines = [...headLines.slice(line - 1, first - 1), ...change.lines, ...headLines.slice(last, endLine)];
  const changed = (await workspace.change(workspace.headTree)).files.find((file) => file.path === path);
  if (!changed || !isVisibleInDiff(changed, line, endLine)) return undefined;

  // A suggestion is stored and posted as it is, because redacting it would break the file.
  const secrets = await context.findSecretsInFile(workspace.headTree, path);
  const joined = lines.join('\n');
  const hasSecret =
    secrets.some((secret) => secret.line <= endLine && line <= secret.endLine) ||
    requireModel(context).redact(joined) !== joined;
  return hasSecret ? undefined : { line, endLine, lines };
}
