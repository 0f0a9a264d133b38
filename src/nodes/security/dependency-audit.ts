// The SecurityScanner's dependency audit. It runs the package manager's audit, and reports the new advisories.

import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { findAdvisories, findAudits, locateAdvisories } from '../../toolchain/dependency-audit.ts';
import type { Advisory } from '../../toolchain/reports/advisories.ts';
import type { ChangedFile } from '../../workspace/change.ts';
import type { CommandContext } from '../node-context.ts';
import type { EngineReport, ReviewEngine } from '../review/review-engine.ts';
import type { BaselineTree } from '../shared/baseline.ts';
import { assertRecoverable } from '../shared/errors.ts';

/** Returns one engine for each lockfile among `files`. Without a baseline, every advisory counts as new. */
export function createAuditEngines(
  context: CommandContext,
  files: ChangedFile[],
  baseline?: BaselineTree,
): ReviewEngine[] {
  return findAudits(files.map(({ path }) => path)).map(({ lockfile }): ReviewEngine => {
    const name = `audit of ${lockfile}`;
    const id = `${context.node.id} ${name}`;
    const oldLockfile = files.find(({ path }) => path === lockfile)?.previousPath ?? lockfile;

    async function scan(tree: string): Promise<EngineReport> {
      const advisories = await runAudit(context, tree, lockfile);
      let known: Advisory[] = [];
      try {
        if (baseline && advisories.length > 0) known = await auditBaseline(context, baseline.tree, oldLockfile);
      } catch (error) {
        assertRecoverable(context, error, `running the ${name} on the merge base`);
        const summary = `the ${name} cannot run ${baseline?.phrase}, so its ${pluralize(advisories.length, 'advisory', 'advisories')} cannot be compared`;
        return { findings: [], assessments: [{ id, name, outcome: 'unchecked', summary, remedy: error.message }] };
      }
      const isKnown = (each: Advisory) => known.some((other) => other.package === each.package && other.id === each.id);
      const old = advisories.filter(isKnown);
      const added = advisories.filter((each) => !old.includes(each));
      const findings = await locateAdvisories({ lockfile }, added, context.workspace.files(tree));
      if (old.length === 0) return { findings, covers: () => true };

      const names = unique(old.map((each) => `${each.package} ${each.id}, ${each.severity}`));
      context.reportSkipped(abbreviateList(names, 20), `the same advisory is ${baseline?.phrase} too`);
      const summary = `${pluralize(names.length, 'advisory is', 'advisories are')} ${baseline?.phrase} too (${abbreviateList(names, 2)})`;
      return { findings, covers: () => true, assessments: [{ id, name, outcome: 'preexisting', summary }] };
    }
    return { name, optional: true, isTool: true, scan };
  });
}

function runAudit(context: CommandContext, tree: string, lockfile: string): Promise<(Advisory & { source: string })[]> {
  const files = context.workspace.files(tree);
  return context.withFolder((folder) => findAdvisories({ lockfile }, { folder, files }), { tree, setup: false });
}

/**
 * If the baseline lacks `lockfile`, this audits every lockfile in that folder, because the change may switch package
 * managers. The result is never cached: an advisory published after the first push would then be blamed on the change.
 */
async function auditBaseline(context: CommandContext, tree: string, lockfile: string): Promise<Advisory[]> {
  const paths = await context.workspace.files(tree).list();
  const inSameFolder = paths.filter((path) => posix.dirname(path) === posix.dirname(lockfile));
  const advisories: Advisory[] = [];
  for (const audit of findAudits(paths.includes(lockfile) ? [lockfile] : inSameFolder)) {
    advisories.push(...(await runAudit(context, tree, audit.lockfile)));
  }
  return advisories;
}
