import { wrapUntrusted } from '../../agent/untrusted.ts';
import { languageOf } from '../../context/languages.ts';
import { failedResult, type NodeResult, skippedResult } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { truncateStart } from '../../text/plain.ts';
import { type DependencyUpdatePolicy, findUpdaters, UPDATE_SCOPES } from '../../toolchain/updates/choose.ts';
import type { DependencyUpdate, DependencyUpdater } from '../../toolchain/updates/updater.ts';
import type { TreeDraft } from '../../workspace/tree-files.ts';
import { defineNode, type EditResult, type FullNodeContext } from '../node-context.ts';
import { bisect } from '../shared/bisect.ts';
import { booleanKey, enumKey, integerKey, noEffectKey } from '../shared/config-keys.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { runTestSuite } from '../test/run-test-suite.ts';
import { findPipelineSuite, type TestSuite } from '../test/test-suite.ts';
import { applyDependencyUpdates, findDependencyUpdates } from './dependency-updates.ts';
import { generateEdit, readDraftChange, toEditResult } from './shared/generate-edit.ts';
import type { FailedValidation } from './shared/repair.ts';
import { failureIfBaselineFails, toFailedValidation } from './shared/test-checks.ts';

interface Config {
  update_scope: DependencyUpdatePolicy['scope'];
  package_manager: string;
  include_dev: boolean;
  respect_ranges: boolean;
  check_breaking: boolean;
  auto_migrate: boolean;
  max_updates: number;
}

/** One set of updates, tried. A set that the manager cannot resolve has no draft. */
type UpdateAttempt = { updates: DependencyUpdate[] } & (
  | { draft: TreeDraft; evidence: string }
  | ({ draft?: TreeDraft } & FailedValidation)
);

const SYSTEM_PROMPT = `Dependencies have been updated, and the tests now fail. Adapt the project's own code to the new versions, \
so that it behaves as it did before. Work from the failure and from how the packages are used: search for every use. \
Do not copy a package's old code into the project, and do not catch and hide the error.`;

const MAX_ATTEMPTS = 12;

export const dependencyUpdater = defineNode<Config>({
  name: 'DependencyUpdater',
  description:
    'Updates dependencies with the package manager, install scripts off, and holds back those that break the tests.',
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'optional', tier: 'standard' },
  traits: ['safeguard'],
  role: () => 'fix',
  keys: {
    update_scope: enumKey(
      UPDATE_SCOPES,
      'all',
      '`patch` and `minor` go no further than that. `major` takes only new major versions, whatever the range. `security-only` takes the lowest version without an advisory (npm, pnpm, Yarn).',
    ),
    package_manager: enumKey(
      ['auto', 'npm', 'yarn', 'pnpm', 'pip', 'cargo'],
      'auto',
      'Which project at the root to update, where there are several.',
    ),
    include_dev: booleanKey(true, 'Update development dependencies too. Cargo does not tell them apart.'),
    respect_ranges: booleanKey(
      true,
      "Keep within the declared range; for pip's pins, within the major version. Cargo always does.",
    ),
    check_breaking: booleanKey(
      true,
      'Run the tests on the new versions, and hold back those that fail them. Their set-up installs as usual, scripts included.',
    ),
    auto_migrate: booleanKey(true, 'Before holding any back, have the model, if one is named, adapt the code.'),
    max_updates: integerKey(20, 'The most packages in one run.'),
    lockfile_update: noEffectKey(
      'a lockfile is always updated with its manifest, since set-up fails when they disagree',
    ),
  },
  async run(context) {
    const { config } = context;
    const updater = await pickUpdater(context);
    if (!updater) return skippedResult('The root has no package.json, requirements file or Cargo.lock');
    const policy = { scope: config.update_scope, respectRanges: config.respect_ranges, dev: config.include_dev };
    const found = await findDependencyUpdates(context, updater, policy);
    const updates = found.slice(0, config.max_updates);
    if (updates.length === 0) return skippedResult('No update is in scope');
    if (found.length > updates.length)
      context.leaveOut(
        abbreviateList(found.slice(updates.length).map(describeUpdate), 20),
        `max_updates is ${config.max_updates}`,
      );

    const candidate = config.check_breaking ? await findPipelineSuite(context) : undefined;
    const baseline = candidate && (await runTestSuite(context, candidate, context.tree));
    const refusal = baseline && failureIfBaselineFails(baseline);
    if (refusal) return refusal;
    const suite = baseline?.outcome === 'passed' ? candidate : undefined;

    const all = await tryUpdates(context, { updater, suite }, updates);
    if ('evidence' in all) return toUpdateResult(context, all);
    if (all.draft && suite && config.auto_migrate && context.model) {
      const migrated = await adaptCodeToUpdates(context, suite, { ...all, draft: all.draft });
      if ('edited' in migrated) return migrated;
      context.note('The model could not adapt the code to the new versions.');
    }

    let kept: UpdateAttempt | undefined;
    let attempts = 0;
    const { faulty, untried } = await bisect(
      updates,
      async (subset) => {
        const attempt = attempts++ === 0 ? all : await tryUpdates(context, { updater, suite }, subset);
        if ('fault' in attempt) return attempt;
        kept = attempt;
        return undefined;
      },
      () => attempts >= MAX_ATTEMPTS,
    );
    for (const { item, evidence } of faulty)
      context.leaveOut(describeUpdate(item), `held back: with it, ${evidence.fault}`);
    if (untried.length > 0)
      context.leaveOut(abbreviateList(untried.map(describeUpdate), 20), 'held back: no attempt was left to clear them');
    if (kept && 'evidence' in kept) return toUpdateResult(context, kept);
    const message = `Every update is held back, because ${all.fault}. Make them by hand.`;
    return failedResult({ kind: all.kind ?? 'command_failed', message }, { log: all.log });
  },
});

const describeUpdate = ({ name, current, to }: DependencyUpdate): string => `${name} from ${current} to ${to}`;

async function pickUpdater(context: FullNodeContext<Config>): Promise<DependencyUpdater | undefined> {
  const wanted = context.config.package_manager;
  const updaters = await findUpdaters(context.workspace.files(context.tree));
  const chosen = updaters.find(({ name }) => wanted === 'auto' || name === wanted);
  if (!chosen && wanted !== 'auto')
    throw new SluiceError(
      'configuration',
      `The repository's root has no ${wanted} project. Set package_manager to auto.`,
    );
  for (const { name } of updaters.filter((other) => wanted === 'auto' && other !== chosen))
    context.leaveOut(`The ${name} project`, 'a node updates one project; add another with package_manager');
  return chosen;
}

async function tryUpdates(
  context: FullNodeContext<Config>,
  { updater, suite }: { updater: DependencyUpdater; suite?: TestSuite },
  updates: DependencyUpdate[],
): Promise<UpdateAttempt> {
  let draft: TreeDraft;
  try {
    draft = await applyDependencyUpdates(context, updater, updates);
  } catch (error) {
    if (!(error instanceof SluiceError) || error.kind !== 'command_failed') throw error;
    return { updates, fault: error.message.replace(/\.(\s[\s\S]*)?$/, ''), log: error.message };
  }
  if (!suite) return { updates, draft, evidence: 'not tested here' };
  const trial = await runTestSuite(context, suite, draft.tree());
  return { updates, draft, ...(trial.outcome === 'passed' ? { evidence: trial.detail } : toFailedValidation(trial)) };
}

function commitTitle(updates: DependencyUpdate[]): string {
  return `Update ${updates.length === 1 ? updates.map(describeUpdate).join() : pluralize(updates.length, 'dependency', 'dependencies')}`;
}

const resultData = (updates: DependencyUpdate[]): Record<string, unknown> => ({
  updates: updates.map(({ name, current, to }) => ({ name, from: current, to })),
});

async function toUpdateResult(
  context: FullNodeContext<Config>,
  { updates, draft, evidence }: UpdateAttempt & { draft: TreeDraft; evidence: string },
): Promise<EditResult> {
  if (updates.length > 1) context.note(`Updated ${abbreviateList(updates.map(describeUpdate), 50)}.`);
  const work = await readDraftChange(context, draft.tree());
  return toEditResult(
    work,
    { title: commitTitle(updates), commitType: 'build' },
    { evidence, data: resultData(updates) },
  );
}

function adaptCodeToUpdates(
  context: FullNodeContext<Config>,
  suite: TestSuite,
  { updates, draft, fault, log = '' }: FailedValidation & { updates: DependencyUpdate[]; draft: TreeDraft },
): Promise<EditResult | NodeResult> {
  return generateEdit(context, {
    draft,
    system: SYSTEM_PROMPT,
    prompt: paragraphs(
      wrapUntrusted('the updates', updates.map(describeUpdate).join('\n')),
      wrapUntrusted('the failure', paragraphs(fault, truncateStart(log, 6000))),
    ),
    scope: {
      allows: (path) => Boolean(languageOf(path)) && !isTestPath(path),
      description: 'source files, and no test',
    },
    async validate({ tree }) {
      const trial = await runTestSuite(context, suite, tree);
      return trial.outcome === 'passed'
        ? { evidence: `the code is adapted, and ${trial.detail}`, data: resultData(updates) }
        : toFailedValidation(trial);
    },
    title: () => commitTitle(updates),
    commitType: 'build',
  });
}
