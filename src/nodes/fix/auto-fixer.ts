import { splicesOverlap } from '../../agent/edits.ts';
import { type Finding, fingerprintsOf } from '../../engine/findings/finding.ts';
import { keptFixes } from '../../engine/fixes.ts';
import { type Fix, skippedResult } from '../../engine/result.ts';
import { collectFindings } from '../../engine/verdict.ts';
import { messageOf } from '../../errors.ts';
import { isProtectedPath } from '../../policy/paths.ts';
import { pluralize } from '../../text/format.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import { isLockfile } from '../../toolchain/lockfiles.ts';
import { defineNode, type FullNodeContext } from '../node-context.ts';
import { booleanKey, enumKey, integerKey, noEffectKey, stringKey, stringListKey } from '../shared/config-keys.ts';
import { type FixMode, fixWithModel } from './model-fixes.ts';
import { splicedFiles, splicesByPath } from './splices.ts';

interface Config {
  fix_categories?: string[];
  fix_mode: FixMode;
  max_files: number;
  require_confirmation: boolean;
  commit_message_prefix?: string;
}

type Candidate = Omit<Fix, 'id'>;

/** More than this is a rewrite, and a bill, that nobody asked for. */
const MAX_MODEL_FINDINGS = 30;

export const autoFixer = defineNode<Config>({
  name: 'AutoFixer',
  description: 'Applies the fixes that analyzers and proofs supply, and has a model fix the other findings.',
  capabilities: ['read', 'edit'],
  model: { need: 'optional', tier: 'standard', routed: true },
  role: () => 'fix',
  keys: {
    fix_categories: stringListKey(
      undefined,
      'Fix only findings of these categories: `style`, `bugs`, `performance`, `security`.',
    ),
    fix_mode: enumKey(
      ['minimal', 'comprehensive'],
      'minimal',
      'Whether the model also mends the same fault elsewhere in a file.',
    ),
    max_files: integerKey(50, 'The most files that it changes.'),
    require_confirmation: booleanKey(false, 'Its fixes are pushed only after a person has approved them.'),
    commit_message_prefix: stringKey(undefined, "What the commit's subject starts with, instead of `fix:`."),
    create_backup: noEffectKey('a fix is a new commit, and git keeps what was there'),
    preserve_formatting: noEffectKey('bytes outside an edit never change'),
    validate_fixes: noEffectKey('a fix is pushed only if a TestRunner passed it or a person approved it'),
  },
  async run(context) {
    const { config, model } = context;
    const mended = new Set(keptFixes(context.ancestors).flatMap((fix) => fix.findings));
    // A leaked secret has to be revoked and an advisory needs the package manager: an edit mends neither.
    const findings = collectFindings(context.ancestors).filter(
      ({ fingerprint, secret, path, category, absentFromTree }) =>
        !absentFromTree &&
        !mended.has(fingerprint) &&
        !secret &&
        !isLockfile(path) &&
        (config.fix_categories?.includes(category) ?? true),
    );
    if (findings.length === 0) return skippedResult('Nothing to fix');

    const supplied = await suppliedFixes(context, findings);
    const rest = findings.filter((finding) => !supplied.has(finding));
    if (!model && supplied.size === 0) return skippedResult('No finding comes with a fix, and no model is named');
    if (model && rest.length > MAX_MODEL_FINDINGS) {
      context.reportSkipped(
        pluralize(rest.length - MAX_MODEL_FINDINGS, 'lesser finding'),
        `the model is asked to fix ${MAX_MODEL_FINDINGS}`,
      );
    }
    const made = model
      ? await fixWithModel(context, model, { findings: rest.slice(0, MAX_MODEL_FINDINGS), mode: config.fix_mode })
      : [];

    // Proven ones come first, then the model's: they mend what matters more, and a formatter can redo a linter's fix.
    const ready = [...supplied.values()];
    const fixes = await compatible(context, [
      ...ready.filter((fix) => fix.proven),
      ...made,
      ...ready.filter((fix) => !fix.proven),
    ]);
    const draft = context.openDraft();
    await draft.write(await splicedFiles(draft, fixes));
    const ids = new Set(fixes.flatMap((fix) => fix.findings));
    const fixed = findings.filter((finding) => ids.has(finding.fingerprint)).length;
    const sentBack = context.node.feedback.at(-1)?.from;
    for (const { path, line } of sentBack ? rest.filter((finding) => !ids.has(finding.fingerprint)) : [])
      context.reportSkipped(
        `A fix for ${path}:${line}`,
        `${sentBack} sent the first patch back, and the second has none`,
      );
    const data = {
      fixed,
      require_confirmation: config.require_confirmation,
      commit_message_prefix: config.commit_message_prefix,
    };
    return {
      status: 'success',
      summary: `Made a fix for ${fixed} of ${pluralize(findings.length, 'finding')}`,
      edited: draft.tree(),
      fixes,
      data,
    };
  },
});

/** The fixes that findings bring with them: a proof's, with its test, or else an analyzer's. */
async function suppliedFixes(context: FullNodeContext<Config>, findings: Finding[]): Promise<Map<Finding, Candidate>> {
  const { ancestors, workspace, tree, node, run } = context;
  const objectAt = async (at: string, path: string): Promise<string | undefined> =>
    (await workspace.files(at).entries()).get(path)?.object;
  /** Splices hold only for the very files that their node read. */
  async function holds({ paths }: Candidate, isOrigin: (finding: Finding) => boolean): Promise<boolean> {
    const read = ancestors.find(({ result }) => result?.findings?.some(isOrigin))?.result?.tree;
    if (!read) return false;
    for (const path of paths) if ((await objectAt(read, path)) !== (await objectAt(tree, path))) return false;
    return true;
  }
  // A person who sends a patch back wants another, which a proof cannot give.
  const rejected = node.feedback.some(({ from }) => run.nodes.get(from)?.role !== 'check');

  const supplied = new Map<Finding, Candidate>();
  for (const finding of findings) {
    const { path, fix, rule, message, proof } = finding;
    const ids = fingerprintsOf(finding);
    if (proof?.proven && !rejected) {
      const { title, splices } = proof;
      const proven = { title, splices, paths: splices.map(([own]) => own), findings: ids, proven: true };
      if (await holds(proven, (other) => other.proof === proof)) supplied.set(finding, proven);
    }
    if (!fix || supplied.has(finding)) continue;
    const title = truncateEnd(oneLine(rule ? `${rule}: ${message}` : message), 120);
    const candidate: Candidate = { title, paths: [path], findings: ids, splices: [[path, fix]] };
    if (await holds(candidate, (other) => other.fix === fix)) supplied.set(finding, candidate);
  }
  return supplied;
}

/** The candidates that can all be applied together, in order of preference. The others are named. */
async function compatible(context: FullNodeContext<Config>, candidates: Candidate[]): Promise<Candidate[]> {
  const { config, configuration, workspace, tree } = context;
  const kept: Candidate[] = [];
  const taken = splicesByPath([]);
  for (const fix of candidates) {
    const guarded = fix.paths.filter((path) => isProtectedPath(path, configuration.protected_paths));
    let reason = await splicedFiles(workspace.files(tree), [fix]).then(() => undefined, messageOf);
    if (
      fix.splices?.some(([path, splices]) => splices.some((a) => taken.get(path)?.some((b) => splicesOverlap(a, b))))
    ) {
      reason = 'it overlaps another fix';
    } else if (taken.size + fix.paths.filter((path) => !taken.has(path)).length > config.max_files) {
      reason = `max_files is ${config.max_files}`;
    } else if (guarded.length > 0 && guarded.length < fix.paths.length) {
      reason = `it needs a change to ${guarded[0]}, which is protected`;
    }
    if (reason) {
      context.reportSkipped(`The fix "${fix.title}" in ${fix.paths[0]}`, reason);
      continue;
    }
    kept.push(fix);
    for (const [path, splices] of fix.splices ?? []) taken.set(path, [...(taken.get(path) ?? []), ...splices]);
  }
  return kept;
}
