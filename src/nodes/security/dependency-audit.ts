// The SecurityScanner's dependency audit. An advisory counts only if the merge base does not have it.

import { posix } from 'node:path';
import type { Assessment } from '../../engine/assessment.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { SluiceError } from '../../errors.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { findAdvisories, findAudits, locateAdvisories } from '../../toolchain/dependency-audit.ts';
import type { Advisory } from '../../toolchain/reports/advisories.ts';
import type { ChangedFile } from '../../workspace/change.ts';
import type { CommandContext } from '../node-context.ts';
import type { ReviewEngine } from '../review/review-engine.ts';
import { type BaselineTree, mergeBaseBaseline } from '../shared/baseline.ts';

/** With `everything`, old advisories count too. */
export function auditEngines(
  context: CommandContext,
  files: ChangedFile[],
  { everything }: { everything: boolean },
): ReviewEngine[] {
  const reference = everything ? undefined : mergeBaseBaseline(context);
  return findAudits(files.map(({ path }) => path)).map(({ lockfile }): ReviewEngine => {
    const name = `audit of ${lockfile}`;
    const previous = files.find(({ path }) => path === lockfile)?.previousPath ?? lockfile;
    return {
      name,
      optional: true,
      isTool: true,
      async look(tree) {
        const all = await audit(context, tree, lockfile);
        const known = reference && all.length > 0 ? await knownAt(context, reference, previous) : new Set<string>();
        const id = `${context.node.id} ${name}`;
        if (known instanceof SluiceError) {
          const summary = `the ${name} cannot run ${reference?.phrase}, so its ${pluralize(all.length, 'advisory', 'advisories')} cannot be compared`;
          return {
            observations: [],
            assessments: [{ id, name, outcome: 'unchecked', summary, remedy: known.message }],
          };
        }
        const old = all.filter((advisory) => known.has(keyOf(advisory)));
        const added = all.filter((advisory) => !old.includes(advisory));
        const observations: RawFinding[] = await locateAdvisories({ lockfile }, added, context.workspace.files(tree));
        const names = [...new Set(old.map((each) => `${each.package} ${each.id}, ${each.severity}`))];
        const assessment: Assessment = {
          id,
          name,
          outcome: old.length > 0 ? 'preexisting' : 'passed',
          summary:
            old.length > 0
              ? `${pluralize(names.length, 'advisory is', 'advisories are')} ${reference?.phrase} too (${abbreviateList(names, 2)})`
              : `${name} ran`,
        };
        if (old.length > 0)
          context.reportSkipped(abbreviateList(names, 20), `the same advisory is ${reference?.phrase} too`);
        return { covers: () => true, observations, assessments: [assessment] };
      },
    };
  });
}

function audit(context: CommandContext, tree: string, lockfile: string): ReturnType<typeof findAdvisories> {
  const files = context.workspace.files(tree);
  return context.withFolder((folder) => findAdvisories({ lockfile }, { folder, files }), { tree, setup: false });
}

function keyOf(advisory: Advisory): string {
  return `${advisory.package} ${advisory.id}`;
}

/**
 * The advisories of every lockfile in the same folder, since the change may switch package managers. They are not
 * remembered: one that is published after the first push would then look like the pull request's.
 */
async function knownAt(
  context: CommandContext,
  { tree }: BaselineTree,
  lockfile: string,
): Promise<Set<string> | SluiceError> {
  const paths = await context.workspace.files(tree).list();
  const candidates = paths.includes(lockfile)
    ? [lockfile]
    : paths.filter((path) => posix.dirname(path) === posix.dirname(lockfile));
  const known = new Set<string>();
  for (const candidate of findAudits(candidates)) {
    try {
      for (const advisory of await audit(context, tree, candidate.lockfile)) known.add(keyOf(advisory));
    } catch (error) {
      if (!(error instanceof SluiceError) || context.signal.aborted) throw error;
      return error;
    }
  }
  return known;
}
