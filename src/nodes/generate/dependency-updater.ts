import { wrapUntrusted } from '../../agent/untrusted.ts';
import { unique } from '../../collections.ts';
import { languageOf } from '../../context/languages.ts';
import { failedResult, type NodeResult, skippedResult } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { abbreviateList } from '../../text/format.ts';
import { findAdvisories } from '../../toolchain/dependency-audit.ts';
import { isLockfile } from '../../toolchain/lockfiles.ts';
import {
  chooseVersion,
  type DependencyUpdatePolicy,
  findUpdaters,
  UPDATE_SCOPES,
} from '../../toolchain/updates/choose.ts';
import { type DependencyUpdate, type DependencyUpdater, runPackageManager } from '../../toolchain/updates/updater.ts';
import type { WorkFolder } from '../../workspace/checkout-pool.ts';
import type { TreeDraft } from '../../workspace/tree-files.ts';
import { defineNode } from '../define-node.ts';
import type { CommandContext, EditContext, EditResult, ModelContext, NodeContext } from '../node-context.ts';
import { bisect } from '../shared/bisect.ts';
import { booleanKey, enumKey, integerKey, noEffectKey, onlyWith } from '../shared/config-keys.ts';
import { configurationError } from '../shared/errors.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { reportSkippedItems } from '../shared/skipped.ts';
import { findPipelineSuite, type TestSuite } from '../test/test-suite.ts';
import {
  describeFailedValidation,
  type FailedValidation,
  generateEdit,
  type PassedValidation,
  readDraftChange,
  toEditResult,
} from './shared/generate-edit.ts';
import { checkTestsPass, runBaselineTests } from './shared/test-checks.ts';

/** A set of updates that was applied, and that passed the tests if there are any. */
interface PassedUpdates extends PassedValidation {
  updates: DependencyUpdate[];
  draft: TreeDraft;
}

/** `draft` is undefined if the package manager could not resolve the updates. */
interface FailedUpdates extends FailedValidation {
  updates: DependencyUpdate[];
  draft?: TreeDraft;
}

const SYSTEM_PROMPT = `Dependencies have been updated, and the tests now fail. Adapt the project's own code to the new versions, \
so that it behaves as it did before. Work from the failure and from how the packages are used: search for every use. \
Do not copy a package's old code into the project, and do not catch and hide the error.`;

/** The limit on attempts when bisecting for the updates that break the tests. */
const MAX_ATTEMPTS = 12;

export const dependencyUpdater = defineNode({
  name: 'DependencyUpdater',
  description:
    'Updates dependencies with the package manager, without running install scripts, and leaves out updates that break the tests.',
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'optional', tier: 'standard', onlyWith: { check_breaking: [true], auto_migrate: [true] } },
  traits: ['safeguard'],
  role: () => 'fix',
  resultKeys: ['files', 'updates'],
  keys: {
    update_scope: enumKey(
      UPDATE_SCOPES,
      'all',
      '`patch` and `minor` allow updates up to that level. `major` takes only new major versions, and ignores the declared range. `security-only` takes the lowest version without an advisory (npm, pnpm, Yarn).',
    ),
    package_manager: enumKey(
      ['auto', 'npm', 'yarn', 'pnpm', 'pip', 'cargo'],
      'auto',
      "Which project to update, if the repository's root has several.",
    ),
    include_dev: booleanKey(
      true,
      'Update development dependencies too. With Cargo, Sluice cannot tell them from other dependencies.',
    ),
    respect_ranges: onlyWith(
      { update_scope: ['all', 'security-only', 'minor', 'patch'] },
      booleanKey(
        true,
        'Stay within the declared range, or within the major version for a pinned pip package. Cargo always does this.',
      ),
    ),
    check_breaking: booleanKey(
      true,
      "Run the tests on the new versions, and leave out updates that fail them. The tests' set-up installs packages as usual, including their scripts.",
    ),
    auto_migrate: onlyWith(
      { check_breaking: [true] },
      booleanKey(true, 'If a model is configured, ask it to adapt the code before any update is left out.'),
    ),
    max_updates: integerKey(20, 'The maximum number of packages to update in one run.'),
    lockfile_update: noEffectKey(
      'a lockfile is always updated with its manifest, because set-up fails when they disagree',
    ),
  },
  async run(context) {
    const { config } = context;
    const updater = await pickUpdater(context, config.package_manager);
    if (!updater) return skippedResult("The repository's root has no package.json, requirements file or Cargo.lock");
    const policy = { scope: config.update_scope, respectRanges: config.respect_ranges, dev: config.include_dev };
    const found = await findDependencyUpdates(context, updater, policy);
    const updates = found.slice(0, config.max_updates);
    if (updates.length === 0) return skippedResult('No update is in scope');
    const overLimit = found.slice(updates.length).map(describeUpdate);
    reportSkippedItems(context, overLimit, `max_updates is ${config.max_updates}`, 20);

    const candidate = config.check_breaking ? await findPipelineSuite(context) : undefined;
    const { baseline, failure } = await runBaselineTests(context, candidate);
    if (failure) return failure;
    const suite = baseline?.outcome === 'passed' ? candidate : undefined;

    const withAll = await tryUpdates(context, { updater, suite }, updates);
    if ('evidence' in withAll) return toUpdateResult(context, withAll);
    if (withAll.draft && suite && config.auto_migrate && context.model) {
      const migrated = await adaptCodeToUpdates(context, suite, withAll);
      if ('edited' in migrated) return migrated;
      context.note('The model could not adapt the code to the new versions.');
    }

    let kept: PassedUpdates | undefined;
    let attempts = 0;
    const testSubset = async (subset: DependencyUpdate[]): Promise<FailedUpdates | undefined> => {
      const attempt = attempts++ === 0 ? withAll : await tryUpdates(context, { updater, suite }, subset);
      if ('problem' in attempt) return attempt;
      kept = attempt;
      return undefined;
    };
    const { faulty, untried } = await bisect(updates, testSubset, () => attempts >= MAX_ATTEMPTS);
    for (const { item, evidence } of faulty)
      context.reportSkipped(describeUpdate(item), `not updated, because with it ${evidence.problem}`);
    const untriedReason = 'not updated, because the limit on test runs was reached before they were tested';
    reportSkippedItems(context, untried.map(describeUpdate), untriedReason, 20);
    if (kept) return toUpdateResult(context, kept);
    const message = `No dependency was updated, because ${withAll.problem}. Update them by hand.`;
    return failedResult({ kind: withAll.kind ?? 'command_failed', message }, { log: withAll.log });
  },
});

const describeUpdate = ({ name, current, to }: DependencyUpdate): string => `${name} from ${current} to ${to}`;

async function pickUpdater(context: NodeContext, wanted: string): Promise<DependencyUpdater | undefined> {
  const updaters = await findUpdaters(context.files);
  const chosen = updaters.find(({ name }) => wanted === 'auto' || name === wanted);
  if (!chosen && wanted !== 'auto')
    throw configurationError(`The repository's root has no ${wanted} project. Set package_manager to auto.`);
  const reason = 'a node updates only one project; add another node and set its package_manager';
  if (wanted === 'auto') for (const { name } of updaters.slice(1)) context.reportSkipped(`The ${name} project`, reason);
  return chosen;
}

async function tryUpdates(
  context: CommandContext & EditContext,
  { updater, suite }: { updater: DependencyUpdater; suite?: TestSuite },
  updates: DependencyUpdate[],
): Promise<PassedUpdates | FailedUpdates> {
  let draft: TreeDraft;
  try {
    draft = await applyDependencyUpdates(context, updater, updates);
  } catch (error) {
    if (!(error instanceof SluiceError) || error.kind !== 'command_failed') throw error;
    // The problem is the first sentence of the message.
    return { updates, problem: error.message.replace(/\.(\s[\s\S]*)?$/, ''), log: error.message };
  }
  if (!suite) return { updates, draft, evidence: 'not tested here' };
  return { updates, draft, ...(await checkTestsPass(context, suite, draft.tree())) };
}

function commitTitle(updates: DependencyUpdate[]): string {
  if (updates.length > 1) return `Update ${updates.length} dependencies`;
  return `Update ${updates.map(describeUpdate).join()}`;
}

const resultData = (updates: DependencyUpdate[]): Record<string, unknown> => ({
  updates: updates.map(({ name, current, to }) => ({ name, from: current, to })),
});

async function toUpdateResult(context: NodeContext, { updates, draft, evidence }: PassedUpdates): Promise<EditResult> {
  if (updates.length > 1) context.note(`Updated ${abbreviateList(updates.map(describeUpdate), 50)}.`);
  const edit = await readDraftChange(context, draft.tree());
  const fix = { title: commitTitle(updates), commitType: 'build' };
  return toEditResult(edit, fix, { evidence, data: resultData(updates) });
}

function adaptCodeToUpdates(
  context: ModelContext & CommandContext & EditContext,
  suite: TestSuite,
  failed: FailedUpdates,
): Promise<EditResult | NodeResult> {
  const { updates, draft } = failed;
  return generateEdit(context, {
    draft,
    modelTask: 'fix',
    system: SYSTEM_PROMPT,
    prompt: paragraphs(
      wrapUntrusted('the updates', updates.map(describeUpdate).join('\n')),
      wrapUntrusted('the failure', describeFailedValidation(failed)),
    ),
    scope: {
      allows: (path) => Boolean(languageOf(path)) && !isTestPath(path),
      description: 'source files, and no test',
    },
    async validate({ tree }) {
      const result = await checkTestsPass(context, suite, tree);
      if ('problem' in result) return result;
      return { evidence: `the code is adapted, and ${result.evidence}`, data: resultData(updates) };
    },
    title: () => commitTitle(updates),
    commitType: 'build',
  });
}

/** Asks the registry for newer versions, and chooses the updates. Skipped versions are listed in the report. */
function findDependencyUpdates(
  context: CommandContext,
  updater: DependencyUpdater,
  { dev, ...policy }: Omit<DependencyUpdatePolicy, 'advisories'> & { dev: boolean },
): Promise<DependencyUpdate[]> {
  const { files } = context;
  const lockfile = updater.paths.find(isLockfile);
  const security = policy.scope === 'security-only';
  if (security && !lockfile)
    throw configurationError(`${updater.name} needs a lockfile to audit dependencies. Choose another update_scope.`);
  async function chooseUpdates(folder: WorkFolder): Promise<DependencyUpdate[]> {
    const advisories = security && lockfile ? await findAdvisories({ lockfile }, { folder, files }) : [];
    const updates: DependencyUpdate[] = [];
    const outOfRange: string[] = [];
    for (const dependency of await updater.list(folder, files, context.reportSkipped)) {
      if (dependency.dev && !dev) continue;
      const { to, beyond } = await chooseVersion(dependency, { ...policy, advisories });
      if (to) updates.push({ ...dependency, to });
      if (beyond) outOfRange.push(`${dependency.name} ${beyond}`);
    }
    reportSkippedItems(context, outOfRange, 'outside the declared range; see respect_ranges', 20);
    const isUpdated = (name: string) => updates.some((update) => update.name === name);
    const vulnerable = unique(advisories.map((advisory) => advisory.package)).filter((name) => !isUpdated(name));
    const reason = 'still vulnerable: not a direct dependency, or no version in scope fixes it';
    reportSkippedItems(context, vulnerable, reason, 20);
    return updates;
  }
  return context.withFolder(chooseUpdates, { setup: false });
}

/** Returns a draft of the node's tree with the manifest and lockfile as the package manager updated them. */
async function applyDependencyUpdates(
  context: CommandContext & EditContext,
  updater: DependencyUpdater,
  updates: readonly DependencyUpdate[],
): Promise<TreeDraft> {
  const draft = context.openDraft({ strict: true });
  async function runAndKeepChanges(folder: WorkFolder, script: string): Promise<void> {
    await runPackageManager(folder, script);
    const changed = (await folder.listModifiedFiles()).filter((path) => updater.paths.includes(path));
    // The files on disk may have converted line endings, so they are read as git would store them.
    const stored = context.workspace.files(await folder.captureTree((path) => changed.includes(path)));
    for (const path of changed) await draft.write(new Map([[path, (await stored.read(path)) ?? null]]));
  }
  const run = (script: string) =>
    context.withFolder((folder) => runAndKeepChanges(folder, script), { tree: draft.tree(), setup: false });
  await updater.apply({ draft, run }, updates);
  return draft;
}
