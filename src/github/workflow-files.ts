// Finds the workflows that run Sluice among a repository's files.

import { parseDocument } from 'yaml';
import { tryOr } from '../collections.ts';
import { asObject, asObjects, asString, type JsonObject } from '../toolchain/untyped-data.ts';
import type { Files } from '../workspace/files.ts';
import { WORKFLOW_PATHS } from './app-action-protocol.ts';

export const WORKFLOWS_FOLDER = '.github/workflows';

/** Sluice is not published, so the template names it with a placeholder that the user must replace. */
export const ACTION_PLACEHOLDER = 'OWNER/sluice/action@main';

export interface SluiceWorkflow {
  path: string;
  /** The parsed file. It is empty if `syntaxError` is set. */
  data: JsonObject;
  syntaxError?: string;
  /** The jobs that run Sluice, each with the step that does. */
  jobs: { job: JsonObject; step: JsonObject }[];
}

/** Returns each workflow that has Sluice's file name or uses its Action. */
export async function findSluiceWorkflows(files: Pick<Files, 'list' | 'read'>): Promise<SluiceWorkflow[]> {
  const workflows: SluiceWorkflow[] = [];
  for (const path of (await files.list()).filter(isWorkflowPath)) {
    const text = (await files.read(path))?.toString() ?? '';
    const hasSluiceName = WORKFLOW_PATHS.includes(path);
    if (!hasSluiceName && !/uses:.*sluice/i.test(text)) continue;
    const document = parseDocument(text);
    const syntaxError = document.errors[0]?.message.split(/:?\n/)[0];
    const data = syntaxError ? {} : asObject(tryOr(() => document.toJS(), {}));
    const jobs = asObjects(Object.values(asObject(data.jobs))).flatMap((job) => {
      // A copy of Sluice can have any name. In a file with Sluice's name, the folder `action` is enough to identify it.
      const step = asObjects(job.steps).find(({ uses }) => {
        const reference = asString(uses) ?? '';
        return (
          /^[^/]+\/[^@]*sluice/i.test(reference) || (hasSluiceName && /^(\.|[^/]+\/.+)\/action(@|$)/.test(reference))
        );
      });
      return step ? [{ job, step }] : [];
    });
    if (hasSluiceName || syntaxError || jobs.length > 0) workflows.push({ path, data, syntaxError, jobs });
  }
  return workflows;
}

/** GitHub does not read workflows in subfolders. */
export function isWorkflowPath(path: string): boolean {
  return path.startsWith(`${WORKFLOWS_FOLDER}/`) && /^[^/]+\.ya?ml$/.test(path.slice(WORKFLOWS_FOLDER.length + 1));
}

/** Returns a workflow's events with their settings. `on` can be one name, a list of names or a map. */
export function eventsOf({ on }: JsonObject): Map<string, JsonObject> {
  if (typeof on === 'string' || Array.isArray(on)) return new Map([on].flat().map((name) => [String(name), {}]));
  return new Map(Object.entries(asObject(on)).map(([name, settings]) => [name, asObject(settings)]));
}

export function handlesPullRequests({ data }: SluiceWorkflow): boolean {
  const events = eventsOf(data);
  return events.has('pull_request') || events.has('pull_request_target');
}
