import { debugError } from '../../log.ts';
import type { Files } from '../../workspace/files.ts';
import { treeFiles } from '../../workspace/tree-files.ts';
import type { WorkspaceSource } from '../../workspace/workspace.ts';
import { findSluiceWorkflows, WORKFLOWS_FOLDER } from '../workflow-files.ts';

const NOTICE =
  'The default branch does not have the Sluice workflow yet, so /sluice commands in comments work only after it is merged. ' +
  'GitHub runs only the workflows of the default branch for a comment. Labels such as sluice:approve already work.';

/** Returns a notice for the report if the commit has a Sluice workflow and the default branch has none. */
export async function firstPullRequestNotices(
  { repository, head }: WorkspaceSource,
  readDefaultBranch: () => Promise<Files>,
): Promise<string[]> {
  const hasWorkflow = async (files: Files): Promise<boolean> => (await findSluiceWorkflows(files)).length > 0;
  try {
    const isFirst =
      (await hasWorkflow(treeFiles(repository, head, [WORKFLOWS_FOLDER]))) &&
      !(await hasWorkflow(await readDefaultBranch()));
    return isFirst ? [NOTICE] : [];
  } catch (error) {
    // The notice is only advice, so a workflow file that cannot be read must not stop the run.
    debugError('reading the workflow files', error);
    return [];
  }
}
