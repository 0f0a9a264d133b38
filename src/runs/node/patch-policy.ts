// What of a writer's work may become part of the patch. It is decided here, before any test or person sees it.
import type { Fix, NodeResult } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import type { EditResult, FullNodeContext } from '../../nodes/node-context.ts';
import { createOffer } from '../../nodes/publish/offer.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { splitLines } from '../../text/lines.ts';
import type { Redactor } from '../../text/redact.ts';
import { type ChangedFile, changesLines, oldAndNewPaths, readChange } from '../../workspace/change.ts';
import { exportPatch, filterChanges, mergeTrees } from '../../workspace/patches.ts';

const MAX_PATCH_KB = 1024;
const MAX_PATCH_FILES = 5000;
const SHRINK = 'Add generated files to .gitignore, or change less at once.';

export async function admitEdit(
  context: FullNodeContext,
  { edited, fixes, ...result }: EditResult,
  redactor: Redactor,
): Promise<NodeResult> {
  const { workspace, tree, configuration, node } = context;
  const { repository } = workspace;
  if (edited === tree) return result;
  const { files } = await readChange(repository.git, tree, edited);
  if (files.length > MAX_PATCH_FILES) {
    const limit = `The patch would change ${pluralize(files.length, 'file')}, and the limit is ${pluralize(MAX_PATCH_FILES, 'file')}`;
    throw new SluiceError('refused', `${limit}. ${SHRINK}`);
  }

  const guarded = new Set<string>();
  const withheld = new Set<string>();
  for (const file of files) {
    const reason = (await whyUnfit(context, file, edited)) ?? (await whyLeaking(context, file, edited, redactor));
    const isGuarded = oldAndNewPaths(file).some((path) => isProtectedPath(path, configuration.protected_paths));
    if (reason) context.leaveOut(`The change to ${file.path}`, reason);
    for (const path of reason || isGuarded ? oldAndNewPaths(file) : []) (reason ? withheld : guarded).add(path);
  }

  const allowed = (path: string): boolean => !guarded.has(path) && !withheld.has(path);
  const kept = await filterChanges(repository, tree, edited, allowed);
  if (kept !== edited) {
    const present = await workspace.files(kept).entries();
    for (const file of files.filter(
      ({ path, status }) => status !== 'deleted' && allowed(path) && !present.has(path),
    )) {
      withheld.add(file.path);
      context.leaveOut(`The change to ${file.path}`, 'it would displace a file that has to stay');
    }
  }
  const size = (await exportPatch(repository, workspace.headTree, kept)).length / 1024;
  if (size > MAX_PATCH_KB) {
    const limit = `The patch would be ${Math.ceil(size)} KB, and the limit is ${MAX_PATCH_KB} KB`;
    throw new SluiceError('refused', `${limit}. ${SHRINK}`);
  }

  if (guarded.size > 0) {
    const reason = `${abbreviateList([...guarded])} ${guarded.size === 1 ? 'is' : 'are'} protected`;
    context.leaveOut(`The change to ${pluralize(guarded.size, 'file')}`, reason);
    const offered = await mergeTrees(repository, { from: tree, to: edited, onto: workspace.headTree, paths: guarded });
    if ('tree' in offered) result.offer = await createOffer(workspace, offered.tree, reason);
  }
  if (kept === tree) return result;
  const units =
    fixes ??
    files.map(
      (file): Omit<Fix, 'id'> => ({
        title: `Changes by ${node.id}`,
        paths: oldAndNewPaths(file),
        findings: [],
        byModel: Boolean(node.model),
      }),
    );
  return {
    ...result,
    patch: await workspace.patch(kept),
    fixes: units
      .filter((fix) => fix.paths.every(allowed))
      .map((fix, index) => ({ ...fix, id: `${node.id}/${index + 1}` })),
  };
}

/** A patch is stored and shown, so a secret may stand on neither side of it. */
async function whyUnfit(context: FullNodeContext, file: ChangedFile, edited: string): Promise<string | undefined> {
  if (file.kind === 'submodule') return 'it is a submodule';
  if (file.kind === 'link' && file.status !== 'deleted') return 'it is a link';
  const [added, removed] = await Promise.all([
    context.findSecretsInFile(edited, file.path),
    context.findSecretsInFile(context.tree, file.previousPath ?? file.path),
  ]);
  const reverse = {
    ...file,
    hunks: file.hunks.map((hunk) => ({ ...hunk, start: hunk.oldStart, count: hunk.oldCount })),
  };
  const touched =
    added.some(({ line, endLine }) => isStoredWhole(file) || changesLines(file, line, endLine)) ||
    removed.some(({ line, endLine }) => isStoredWhole(file) || changesLines(reverse, line, endLine));
  return touched ? 'it touches a line that holds a secret' : undefined;
}

function isStoredWhole({ kind, status }: ChangedFile): boolean {
  return kind === 'binary' || status === 'renamed';
}

/** A command can write a variable from `sandbox.env` to a file, and no scanner would know its value for a secret. */
async function whyLeaking(
  { workspace }: FullNodeContext,
  file: ChangedFile,
  edited: string,
  redactor: Redactor,
): Promise<string | undefined> {
  if (file.status === 'deleted') return undefined;
  const lines = splitLines(await workspace.files(edited).read(file.path));
  const written = isStoredWhole(file)
    ? lines
    : file.hunks.flatMap(({ start, count }) => lines.slice(start - 1, start - 1 + count));
  return redactor.containsSecret(`${file.path}\0${written.join('\n')}`)
    ? "it holds one of this job's secrets"
    : undefined;
}
