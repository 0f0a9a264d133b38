// Says which nodes each command runs.

import type { Plan } from '../../pipeline/plan/plan.ts';
import type { Reply } from '../../report/view.ts';
import type { Intent, IntentOf } from '../intent.ts';
import type { JobContext } from '../ports.ts';
import type { RequestedWork } from './plan-request.ts';

/** The name of each command that starts a requested run, by the type of its intent. */
export const REQUEST_COMMANDS = { fix: 'fix', fix_ci: 'fix ci', prove: 'prove' } as const;

export type RequestIntent = IntentOf<keyof typeof REQUEST_COMMANDS>;

export function isRequestIntent(intent: Intent): intent is RequestIntent {
  return Object.hasOwn(REQUEST_COMMANDS, intent.type);
}

/** Returns a reply instead if there is nothing to do. `rules` is the plan of the pull request's own pipeline. */
export async function describeWork(
  job: JobContext,
  intent: RequestIntent,
  rules: Plan,
): Promise<RequestedWork | Reply> {
  switch (intent.type) {
    case 'fix':
      return describeFix(intent, rules);
    case 'fix_ci':
      return describeCiFix(job);
    case 'prove':
      return describeProof(intent);
  }
}

function describeFix({ text, thread }: IntentOf<'fix'>, rules: Plan): RequestedWork {
  if (text || thread)
    return { nodes: [{ id: 'fix', type: 'RequestedFix', config: { text, thread } }], offersPatch: true };
  const config = rules.nodes.find(({ type }) => type === 'AutoFixer')?.config;
  // `repair_rounds: 0` turns off the repairs that nobody asked for.
  const fixer = { id: 'fix', type: 'AutoFixer', config: { ...config, repair_rounds: config?.repair_rounds || 3 } };
  return { nodes: [fixer], offersPatch: true, includesFormatting: true };
}

function describeCiFix({ subject }: JobContext): RequestedWork | Reply {
  if (subject.pull) return { nodes: [{ id: 'fix-ci', type: 'CiFixer' }], offersPatch: true };
  const reason =
    "`fix ci` reads a pull request's jobs on GitHub, so use it in a comment there. `sluice fix` repairs the checks that fail locally.";
  return { kind: 'refusal', reason };
}

function describeProof({ text, thread }: IntentOf<'prove'>): RequestedWork | Reply {
  if (text || thread?.comments.length)
    return { nodes: [{ id: 'prove', type: 'ClaimProver', config: { claim: { text, thread } } }], offersPatch: false };
  const reason =
    'There is no claim to prove. Reply `/sluice prove` in a review thread, or write the claim after the command.';
  return { kind: 'refusal', reason };
}
