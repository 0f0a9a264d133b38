import { wrapUntrusted } from '../../agent/untrusted.ts';
import { languageOf } from '../../context/languages.ts';
import { failedResult, type NodeResult, skippedResult } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { abbreviateList } from '../../text/format.ts';
import { truncateStart } from '../../text/plain.ts';
import { findUpdaters, UPDATE_SCOPES } from '../../toolchain/updates/choose.ts';
import type { DependencyUpdate, DependencyUpdater } from '../../toolchain/updates/updater.ts';
import type { TreeDraft } from '../../workspace/tree-files.ts';
import { defineNode } from '../define-node.ts';
import type { CommandContext, EditContext, EditResult, ModelContext, NodeContext } from '../node-context.ts';
import { bisect } from '../shared/bisect.ts';
import { booleanKey, enumKey, integerKey, noEffectKey } from '../shared/config-keys.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { runTestSuite } from '../test/run-test-suite.ts';
import { findPipelineSuite, type TestSuite } from '../test/test-suite.ts';
import { applyDependencyUpdates, findDependencyUpdates } from './dependency-updates.ts';
import { generateEdit, readDraftChange, toEditResult } from './shared/generate-edit.ts';
import type { FailedValidation, PassedValidation } from './shared/repair.ts';
import { checkTestsPass, failureIfBaselineFails } from './shared/test-checks.ts';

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
  model: { need: 'optional', tier: 'standard' },
  traits: ['safeguard'],
  role: () => 'fix',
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
    respect_ranges: booleanKey(
      true,
      'Stay within the declared range, or within the major version for a pinned pip package. Cargo always does this.',
    ),
    check_breaking: booleanKey(
      true,
      "Run the tests on the new versions, and leave out updates that fail them. The tests' set-up installs packages as usual, including their scripts.",
    ),
    auto_migrate: booleanKey(true, 'If a model is configured, ask it to adapt the code before any update is left out.'),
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
    if (found.length > updates.length)
      context.reportSkipped(
        abbreviateList(found.slice(updates.length).map(describeUpdate), 20),
        `max_updates is ${config.max_updates}`,
      );

    const candidate = config.check_breaking ? await findPipelineSuite(context) : undefined;
    const baseline = candidate && (await runTestSuite(context, candidate, context.tree));
    const failure = failureIfBaselineFails(baseline);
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
    const { faulty, untried } = await bisect(
      updates,
      async (subset) => {
        const attempt = attempts++ === 0 ? withAll : await tryUpdates(context, { updater, suite }, subset);
        if ('problem' in attempt) return attempt;
        kept = attempt;
        return undefined;
      },
      () => attempts >= MAX_ATTEMPTS,
    );
    for (const { item, evidence } of faulty)
      context.reportSkipped(describeUpdate(item), `not updated, because with it ${evidence.problem}`);
    if (untried.length > 0)
      context.reportSkipped(
        abbreviateList(untried.map(describeUpdate), 20),
        'not updated, because the limit on test runs was reached before they were tested',
      );
    if (kept) return toUpdateResult(context, kept);
    const message = `No dependency was updated, because ${withAll.problem}. Update them by hand.`;
    return failedResult({ kind: withAll.kind ?? 'command_failed', message }, { log: withAll.log });
  },
});

const describeUpdate = ({ name, current, to }: DependencyUpdate): string => `${name} from ${current} to ${to}`;

async function pickUpdater(context: NodeContext, wanted: string): Promise<DependencyUpdater | undefined> {
  const updaters = await findUpdaters(context.workspace.files(context.tree));
  const chosen = updaters.find(({ name }) => wanted === 'auto' || name === wanted);
  if (!chosen && wanted !== 'auto')
    throw new SluiceError(
      'configuration',
      `The repository's root has no ${wanted} project. Set package_manager to auto.`,
    );
  for (const { name } of updaters.filter((other) => wanted === 'auto' && other !== chosen))
    context.reportSkipped(
      `The ${name} project`,
      'a node updates only one project; add another node and set its package_manager',
    );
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
  return toEditResult(
    edit,
    { title: commitTitle(updates), commitType: 'build' },
    { evidence, data: resultData(updates) },
  );
}

function adaptCodeToUpdates(
  context: ModelContext & CommandContext & EditContext,
  suite: TestSuite,
  { updates, draft, problem, log = '' }: FailedUpdates,
): Promise<EditResult | NodeResult> {
  return generateEdit(context, {
    draft,
    system: SYSTEM_PROMPT,
    prompt: paragraphs(
      wrapUntrusted('the updates', updates.map(describeUpdate).join('\n')),
      wrapUntrusted('the failure', paragraphs(problem, truncateStart(log, 6000))),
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
