// Decides which of an editing node's changes may become part of the patch, before any test or person sees them.

import type { NodeResult } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import type { EditResult, FixCandidate, NodeContext, RepositoryAccess } from '../../nodes/node-context.ts';
import { createOffer } from '../../nodes/publish/offer.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { splitLines } from '../../text/lines.ts';
import type { Redactor } from '../../text/redact.ts';
import type { FoundSecret } from '../../toolchain/secrets.ts';
import { type ChangedFile, changesLines, oldAndNewPaths, readChange } from '../../workspace/change.ts';
import { exportPatch, filterChanges, mergeTrees } from '../../workspace/patches.ts';

const MAX_PATCH_KB = 1024;
const MAX_PATCH_FILES = 5000;

/**
 * Turns a node's edited tree into a patch. Changes that involve secrets, links or submodules are removed. Changes to
 * protected paths are removed and offered as suggestions. Throws if the patch is too large.
 */
export async function applyPatchPolicy(
  context: NodeContext,
  { edited, fixes, ...result }: EditResult,
  redactor: Redactor,
): Promise<NodeResult> {
  const { workspace, tree, configuration, node } = context;
  const { repository, headTree } = workspace;
  if (edited === tree) return result;
  const { files } = await readChange(repository.git, tree, edited);
  if (files.length > MAX_PATCH_FILES) {
    throw tooLarge(`change ${pluralize(files.length, 'file')}`, pluralize(MAX_PATCH_FILES, 'file'));
  }

  const protectedPaths = new Set<string>();
  const refusedPaths = new Set<string>();
  for (const file of files) {
    const paths = oldAndNewPaths(file);
    const reason = await whyChangeIsRefused(context, file, edited, redactor);
    if (reason) {
      context.reportSkipped(`The change to ${file.path}`, reason);
      for (const path of paths) refusedPaths.add(path);
    } else if (paths.some((path) => isProtectedPath(path, configuration.protected_paths))) {
      for (const path of paths) protectedPaths.add(path);
    }
  }

  const isAllowed = (path: string): boolean => !protectedPaths.has(path) && !refusedPaths.has(path);
  const allowedTree = await filterChanges(repository, tree, edited, isAllowed);
  if (allowedTree !== edited) {
    // An allowed file can still be missing, for example if it was to replace a folder that contains a protected file.
    const present = await workspace.files(allowedTree).entries();
    const lost = files.filter(({ path, status }) => status !== 'deleted' && isAllowed(path) && !present.has(path));
    for (const { path } of lost) {
      refusedPaths.add(path);
      context.reportSkipped(`The change to ${path}`, 'it would displace a file that has to stay');
    }
  }
  const sizeKb = Math.ceil((await exportPatch(repository, headTree, allowedTree)).length / 1024);
  if (sizeKb > MAX_PATCH_KB) throw tooLarge(`be ${sizeKb} KB`, `${MAX_PATCH_KB} KB`);

  if (protectedPaths.size > 0) {
    const reason = `${abbreviateList([...protectedPaths])} ${protectedPaths.size === 1 ? 'is' : 'are'} protected`;
    context.reportSkipped(`The change to ${pluralize(protectedPaths.size, 'file')}`, reason);
    const offered = await mergeTrees(repository, { from: tree, to: edited, onto: headTree, paths: protectedPaths });
    if ('tree' in offered) result.offer = await createOffer(workspace, offered.tree, reason);
  }
  if (allowedTree === tree) return result;
  const defaults = { title: `Changes by ${node.id}`, findings: [], byModel: Boolean(node.model) };
  const candidates = fixes ?? files.map((file): FixCandidate => ({ ...defaults, paths: oldAndNewPaths(file) }));
  const allowedFixes = candidates.filter((fix) => fix.paths.every(isAllowed));
  const patch = await workspace.patch(allowedTree);
  return { ...result, patch, fixes: allowedFixes.map((fix, index) => ({ ...fix, id: `${node.id}/${index + 1}` })) };
}

function tooLarge(size: string, limit: string): SluiceError {
  const message = `The patch would ${size}, and the limit is ${limit}. Add generated files to .gitignore, or change less at once.`;
  return new SluiceError('refused', message);
}

/** A patch is stored and shown, so neither its added lines nor its removed lines may contain a secret. */
async function whyChangeIsRefused(
  context: RepositoryAccess,
  file: ChangedFile,
  edited: string,
  redactor: Redactor,
): Promise<string | undefined> {
  const { path, previousPath = path, kind, status, hunks } = file;
  if (kind === 'submodule') return 'it is a submodule';
  if (kind === 'link' && status !== 'deleted') return 'it is a link';
  // A patch contains the whole content of a binary or renamed file.
  const isStoredWhole = kind === 'binary' || status === 'renamed';
  const touchesAny = (secrets: FoundSecret[], change: ChangedFile): boolean =>
    secrets.some(({ line, endLine }) => isStoredWhole || changesLines(change, line, endLine));
  const reversed = { ...file, hunks: hunks.map((hunk) => ({ ...hunk, start: hunk.oldStart, count: hunk.oldCount })) };
  const secretsAfter = await context.findSecretsInFile(edited, path);
  const secretsBefore = await context.findSecretsInFile(context.tree, previousPath);
  if (touchesAny(secretsAfter, file) || touchesAny(secretsBefore, reversed))
    return 'it touches a line that contains a secret';
  if (status === 'deleted') return undefined;

  // A command can write a variable from `sandbox.env` to a file. The secret scan would not recognise that value.
  const lines = splitLines(await context.workspace.files(edited).read(path));
  const addedLines = hunks.flatMap(({ start, count }) => lines.slice(start - 1, start - 1 + count));
  const written = `${path}\0${(isStoredWhole ? lines : addedLines).join('\n')}`;
  return redactor.containsSecret(written) ? "it contains one of this job's secrets" : undefined;
}
