import { Type } from '@sinclair/typebox';
import { anySplicesOverlap } from '../../agent/edits.ts';
import type { Finding } from '../../engine/findings/finding.ts';
import { skippedResult } from '../../engine/result.ts';
import { messageOf } from '../../errors.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { pluralize } from '../../text/format.ts';
import { nameOfFinding } from '../../text/location.ts';
import { isLockfile } from '../../toolchain/lockfiles.ts';
import { defineNode } from '../define-node.ts';
import type { FixCandidate, NodeContext } from '../node-context.ts';
import { repairBrokenChecks } from '../repair/repair-broken-checks.ts';
import {
  booleanKey,
  configKey,
  enumKey,
  integerKey,
  noEffectKey,
  promptOnly,
  stringChoice,
  stringKey,
} from '../shared/config-keys.ts';
import { FINDING_CATEGORIES } from '../shared/finding-categories.ts';
import { listUnfixedFindings } from '../shared/findings.ts';
import { reportSkippedCount } from '../shared/skipped.ts';
import { confirmFixes } from './confirm-fixes.ts';
import { followInstructions } from './follow-instructions.ts';
import { fixWithModel } from './model-fixes.ts';
import { applyFixes, createFix, groupSplices, readFixedFiles } from './splices.ts';

/** Fixing more findings at once would cost more, and change more, than a user expects. */
const MAX_MODEL_FINDINGS = 30;
const NOT_REPAIRED = 'Could not repair the failing checks';

export const autoFixer = defineNode({
  name: 'AutoFixer',
  description:
    'Has a model repair the checks that the change broke, applies the fixes that analyzers and proofs supply, has a model fix the other findings, and checks each fix. With nothing to fix, it carries out its `instructions`.',
  capabilities: ['read', 'run', 'edit'],
  model: { need: 'optional', tier: 'standard', routed: true },
  role: () => 'fix',
  resultKeys: ['fixed', 'attempted', 'repaired', 'require_confirmation', 'commit_message_prefix'],
  keys: {
    fix_categories: configKey(
      Type.Array(stringChoice(FINDING_CATEGORIES)),
      undefined,
      'Fix only the findings of these categories.',
    ),
    fix_mode: promptOnly(
      enumKey(
        ['minimal', 'comprehensive'],
        'minimal',
        'With `comprehensive`, the model also fixes the same problem elsewhere in a file.',
      ),
    ),
    repair_rounds: integerKey(
      3,
      'How often the model may try to repair a build, lint command or test that the change broke. 0 turns repairs off.',
      0,
    ),
    max_files: integerKey(50, 'The most files to change.'),
    require_confirmation: booleanKey(false, "Push this node's fixes only after a person has approved them."),
    commit_message_prefix: stringKey(undefined, "The start of the commit's subject, instead of `fix:`."),
    create_backup: noEffectKey('a fix is a new commit, so git keeps the previous version'),
    preserve_formatting: noEffectKey('bytes outside an edit never change'),
    validate_fixes: noEffectKey('a fix is pushed only if a TestRunner passed it or a person approved it'),
  },
  async run(context) {
    const { config, model, node } = context;
    // An edit cannot fix a leaked secret, which must be revoked, or an advisory, which needs the package manager.
    const fixable = listUnfixedFindings(context).filter(
      ({ secret, path, category, absentFromTree }) =>
        !absentFromTree && !secret && !isLockfile(path) && (config.fix_categories?.includes(category) ?? true),
    );
    const mayRepair =
      model && config.repair_rounds > 0 && !node.worker?.by && (config.fix_categories?.includes('bugs') ?? true);
    const repair = mayRepair ? await repairBrokenChecks(context, fixable, config.repair_rounds) : undefined;
    const repairs = repair?.fix ? [repair.fix] : [];
    const findings = fixable.filter(({ fingerprint }) => !repair?.fix?.findings.includes(fingerprint));
    const { require_confirmation, commit_message_prefix } = config;
    const settings = { require_confirmation, commit_message_prefix };
    // Without a model, instructions after a reviewer are taken as guidance for fixes, and so are no error.
    const followsReview = context.ancestors.some(({ checkKind }) => checkKind === 'review');
    if (fixable.length === 0 && !repair && config.instructions?.trim() && (model || !followsReview)) {
      return { ...(await followInstructions(context)), data: { fixed: 0, attempted: 0, repaired: false, ...settings } };
    }
    if (findings.length === 0 && !repair?.fix) return skippedResult(repair ? NOT_REPAIRED : 'Nothing to fix');

    const supplied = await collectSuppliedFixes(context, findings);
    if (!model && supplied.size === 0) return skippedResult('No finding comes with a fix, and this run has no model');
    const remaining = findings.filter((finding) => !supplied.has(finding));
    const limitReason = `the model is asked to fix only ${MAX_MODEL_FINDINGS}`;
    if (model) reportSkippedCount(context, remaining.length - MAX_MODEL_FINDINGS, 'less severe finding', limitReason);
    const forModel = remaining.slice(0, MAX_MODEL_FINDINGS);
    const modelFixes = model ? await fixWithModel(context, forModel, config.fix_mode) : [];

    // If fixes conflict, the earlier one wins. Linters' fixes come last because a formatter can make them again.
    const provenFixes = [...supplied.values()].filter((fix) => fix.proven);
    const linterFixes = [...supplied.values()].filter((fix) => !fix.proven);
    const selected = await selectCompatibleFixes(context, [...repairs, ...provenFixes, ...modelFixes, ...linterFixes]);
    const hasFix = ({ fingerprint }: Finding) => selected.some((fix) => fix.findings.includes(fingerprint));
    const rejectedBy = node.feedback.at(-1)?.from;
    if (rejectedBy) {
      const reason = `${rejectedBy} sent the first patch back, and the second patch has no fix for it`;
      const unfixed = remaining.filter((finding) => !hasFix(finding));
      for (const finding of unfixed) context.reportSkipped(`A fix for ${nameOfFinding(finding)}`, reason);
    }
    const fixes = await confirmFixes(context, selected, findings);
    const attempted = fixes.filter((fix) => fix.attempted).length;
    const fixed = fixes.filter((fix) => !fix.attempted && !fix.repair).length + fixable.length - findings.length;
    const total = pluralize(fixable.length, 'finding');
    const attempts = attempted > 0 ? `; ${pluralize(attempted, 'fix', 'fixes')} attempted but not confirmed` : '';
    const repaired = fixes.some((fix) => fix.repair);
    const repairSummary = repair && (repaired ? 'Repaired the failing checks' : NOT_REPAIRED);
    return {
      status: 'success',
      summary: [repairSummary, fixable.length > 0 && `Made a fix for ${fixed} of ${total}${attempts}`]
        .filter(Boolean)
        .join('. '),
      edited: await applyFixes(context.openDraft(), fixes),
      fixes,
      data: { fixed, attempted, repaired, ...settings },
    };
  },
});

/** Returns the fixes that come with findings. A proof's fix, which includes its test, is preferred to an analyzer's. */
async function collectSuppliedFixes(context: NodeContext, findings: Finding[]): Promise<Map<Finding, FixCandidate>> {
  const { ancestors, workspace, files, node, run } = context;
  /** Splices are offsets into a file, so they apply only if the file is unchanged since the finding's node read it. */
  async function stillApplies({ paths }: FixCandidate, isOrigin: (finding: Finding) => boolean): Promise<boolean> {
    const originTree = ancestors.find(({ result }) => result?.findings?.some(isOrigin))?.result?.tree;
    if (!originTree) return false;
    const before = await workspace.files(originTree).entries();
    const now = await files.entries();
    return paths.every((path) => before.get(path)?.object === now.get(path)?.object);
  }
  // A person who rejects a patch wants a different one, and a proof would only supply the same fix again.
  const wasRejected = node.feedback.some(({ from }) => run.nodes.get(from)?.role !== 'check');

  const supplied = new Map<Finding, FixCandidate>();
  for (const finding of findings) {
    const { path, fix, rule, message, proof } = finding;
    if (proof?.proven && !wasRejected) {
      const candidate = { ...createFix(proof.title, proof.splices, finding), proven: true };
      if (await stillApplies(candidate, (other) => other.proof === proof)) supplied.set(finding, candidate);
    }
    if (!fix || supplied.has(finding)) continue;
    const candidate = createFix(rule ? `${rule}: ${message}` : message, [[path, fix]], finding);
    if (await stillApplies(candidate, (other) => other.fix === fix)) supplied.set(finding, candidate);
  }
  return supplied;
}

/** Keeps each candidate that can be applied together with those before it, and reports the others as skipped. */
async function selectCompatibleFixes(
  context: NodeContext<{ max_files: number }>,
  candidates: FixCandidate[],
): Promise<FixCandidate[]> {
  const { config, configuration, files } = context;
  const selected: FixCandidate[] = [];

  async function whyIncompatible(fix: FixCandidate): Promise<string | undefined> {
    const taken = groupSplices(selected);
    if (fix.splices?.some(([path, own]) => anySplicesOverlap(own, taken.get(path) ?? [])))
      return 'it overlaps another fix';
    if (new Set([...taken.keys(), ...fix.paths]).size > config.max_files) return `max_files is ${config.max_files}`;
    // A fix that changes only protected paths is kept here. The patch policy later turns it into a suggestion.
    const protectedPaths = fix.paths.filter((path) => isProtectedPath(path, configuration.protected_paths));
    if (protectedPaths.length > 0 && protectedPaths.length < fix.paths.length) {
      return `it needs a change to ${protectedPaths[0]}, which is protected`;
    }
    return readFixedFiles(files, [fix]).then(() => undefined, messageOf);
  }

  for (const fix of candidates) {
    const reason = await whyIncompatible(fix);
    if (reason) context.reportSkipped(`The fix "${fix.title}" in ${fix.paths[0]}`, reason);
    else selected.push(fix);
  }
  return selected;
}
