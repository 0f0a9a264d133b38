// Finds files that are meant for Sluice, but are in a place where neither Sluice nor GitHub reads them.

import { posix } from 'node:path';
import { WORKFLOW_PATHS } from '../../../github/app-action-protocol.ts';
import { isWorkflowPath } from '../../../github/workflow-files.ts';
import { CONFIGURATION_PATHS, isPipelinePath, PIPELINES_FOLDER } from '../../../pipeline/repository-config.ts';
import type { Files } from '../../../workspace/files.ts';
import { type CheckResult, combineProblems, warning } from './diagnosis.ts';

/** Deeper folders are not searched, because they may hold examples and test fixtures. */
const LIKELY_PATHS = [
  /^(\.?github\/(workflows?\/([^/]+\/)?)?|[^/]+\/\.github\/(workflows\/)?|\.config\/)?\.?sluice(rc|\.config)?(\.(ya?ml|json|toml))+(\.txt)?$/i,
  /^(\.github\/)?\.sluicerc$/,
  /^(\.github\/\.?|\.)sluice\/.+\.ya?ml$/i,
];

export async function checkFileLocations(files: Pick<Files, 'list' | 'read'>): Promise<CheckResult> {
  const problems: CheckResult[] = [];
  for (const path of (await files.list()).filter(isMisplaced)) {
    const destination = destinationOf(path, (await files.read(path))?.toString() ?? '');
    const advice = /\.(json|toml)$/i.test(path) ? 'Write it as YAML in' : 'Move it to';
    problems.push(warning(`${path} is never read. ${advice} ${destination}.`));
  }
  return combineProblems(problems, 'no misplaced files');
}

function isMisplaced(path: string): boolean {
  const isRead = CONFIGURATION_PATHS.includes(path) || isPipelinePath(path) || isWorkflowPath(path);
  return !isRead && LIKELY_PATHS.some((pattern) => pattern.test(path));
}

/** The file's top-level keys show what kind of file it is. */
function destinationOf(path: string, text: string): string | undefined {
  if (/^jobs:/m.test(text)) return WORKFLOW_PATHS[0];
  if (/^(nodes|composition):/m.test(text)) return `${PIPELINES_FOLDER}/${posix.basename(path).replace(/^\./, '')}`;
  return CONFIGURATION_PATHS[0];
}
