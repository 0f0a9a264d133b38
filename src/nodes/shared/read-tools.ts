import type { ModelTool } from '../../agent/model-access.ts';
import { createReadTools } from '../../agent/tools.ts';
import { createChangeTools } from '../../context/change-tools.ts';
import { type ChangedFile, readChange } from '../../workspace/change.ts';
import type { RepositoryAccess } from '../node-context.ts';

/** Returns the tools that read the node's files, their diffs and their versions on the merge base. */
export function createNodeReadTools(context: RepositoryAccess, onRead?: (path: string) => void): ModelTool[] {
  const { files, workspace } = context;
  const previous = workspace.files(workspace.mergeBase);
  const listChangedFiles = () => listAllChangedFiles(context);
  return [...createReadTools(files, onRead), ...createChangeTools({ files, previous, listChangedFiles }, onRead)];
}

/** Lists every file of the change. A worker's `workspace.change` lists only that worker's share. */
export async function listAllChangedFiles({ workspace, tree }: RepositoryAccess): Promise<ChangedFile[]> {
  const { repository, mergeBase, head, headTree } = workspace;
  return (await readChange(repository.git, mergeBase, tree === headTree ? head : tree)).files;
}
