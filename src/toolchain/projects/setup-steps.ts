import { unique } from '../../collections.ts';
import { ECOSYSTEMS } from '../ecosystems/list.ts';
import { readDetectionFiles } from './detect.ts';
import type { Project } from './project.ts';
import type { ReadableFiles } from './snapshot.ts';
import { pullRequestJobs } from './workflows.ts';

/** Returns the YAML lines of the workflow steps that install the projects' runtimes, with one step for each runtime. */
export async function runtimeSetupSteps(files: ReadableFiles, projects: readonly Project[]): Promise<string[]> {
  const tree = await readDetectionFiles(files);
  const jobs = pullRequestJobs(tree).filter(({ skipReason }) => !skipReason);
  // The test jobs come first, so that their runtime versions are preferred.
  const tested = jobs.filter((job) => projects.some(({ test }) => test.some(({ source }) => source === job.source)));
  const actions = projects.flatMap(({ path, ecosystems }) =>
    ECOSYSTEMS.filter(({ name }) => ecosystems.includes(name)).flatMap(
      (ecosystem) => ecosystem.setupAction?.(tree.folder(path), [...tested, ...jobs]) ?? [],
    ),
  );
  return unique(actions, ({ uses }) => uses).flatMap((action) => [
    `- uses: ${action.uses}`,
    '  with:',
    ...Object.entries(action.with).map(([name, value]) => `    ${name}: ${JSON.stringify(value)}`),
  ]);
}
