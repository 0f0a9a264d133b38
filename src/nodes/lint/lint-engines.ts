// The CodeReviewer's engines that need no model: linters with a structured report, and the repository's lint commands.

import type { RawFinding } from '../../engine/findings/finding.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import { matchesAnyGlob } from '../../pipeline/globs.ts';
import { pluralize } from '../../text/format.ts';
import { findLinters, isLinterAffected } from '../../toolchain/linters/find.ts';
import type { Linter } from '../../toolchain/linters/linter.ts';
import { runLinter } from '../../toolchain/linters/run.ts';
import { inTurns } from '../../turns.ts';
import { oldAndNewPaths } from '../../workspace/change.ts';
import type { CommandContext } from '../node-context.ts';
import type { EngineReport, ReviewEngine } from '../review/review-engine.ts';
import { cacheOnMergeBase, mergeBaseBaseline } from '../shared/baseline.ts';
import { listChangedTextFiles } from '../shared/changed-files.ts';
import { findMergeRemedy } from '../shared/remedies.ts';
import { assessRemovedCommands, assessRemovedLinters } from '../shared/removed-commands.ts';
import {
  assessSetupOrBuildFailure,
  type BuildTarget,
  isSetupOrBuildFailure,
  withBuiltFolder,
} from '../shared/setup-and-build.ts';
import { createLintAssessor } from './lint-commands.ts';
import { changedBetween, knownFindings, onChangedLines, sortFindings } from './new-findings.ts';

/** The path of a finding that is about the project as a whole. */
const NO_FILE = '.';

export async function linterEngines(context: CommandContext, ignore: readonly string[]): Promise<ReviewEngine[]> {
  const { workspace, tree, configuration } = context;
  const isIgnored = (path: string): boolean => matchesAnyGlob(path, [...configuration.ignore, ...ignore]);
  // This also lists the changed files that are ignored.
  await listChangedTextFiles(context, ignore);
  const changed = (await workspace.change(tree)).files.flatMap(oldAndNewPaths);
  if (changed.length === 0) return [];
  const { all, affected } = await context.findProjects();
  const { linters, skipped } = await findLinters(workspace.files(tree), {
    projects: all,
    analyzers: configuration.analyzers,
  });
  const notRun = affected.flatMap((project) => project.skipped.filter(({ phase }) => phase === 'lint'));
  for (const { what, reason } of [...skipped, ...notRun]) context.reportSkipped(what, reason);

  // One at a time, so that all share the folder in which set-up ran.
  const inTurn = inTurns();
  const reported = new Map<string, RawFinding[]>();
  function finish(at: string, report: EngineReport): EngineReport {
    const earlier = reported.get(at) ?? [];
    const ignored = report.observations.filter(({ path }) => isIgnored(path));
    if (ignored.length > 0)
      context.reportSkipped(pluralize(ignored.length, 'finding'), 'in files that the configuration ignores');
    const observations = report.observations.filter(
      (each) => !ignored.includes(each) && !(report.assessments && earlier.some((other) => isSameFinding(each, other))),
    );
    reported.set(at, [...earlier, ...observations]);
    return { ...report, observations, covers: (path) => !isIgnored(path) && report.covers?.(path) === true };
  }

  const structured = linters
    .filter((linter) =>
      isLinterAffected(
        linter,
        changed.filter((path) => !isIgnored(path)),
      ),
    )
    .map(
      (linter): ReviewEngine => ({
        name: linter.name,
        kind: 'lint',
        isTool: true,
        optional: linter.optional || undefined,
        look: (at) => inTurn(async () => finish(at, await lintWith(context, linter, at))),
      }),
    );
  const assess = createLintAssessor(context);
  const commands: ReviewEngine = {
    name: 'lint commands',
    kind: 'lint',
    isTool: true,
    look: (at) =>
      inTurn(async () => {
        const reference = mergeBaseBaseline(context);
        const assessments = reference
          ? await assessRemovedCommands(context, { phase: 'lint', tree: at, reference })
          : [];
        if (reference) assessments.push(...(await assessRemovedLinters(context, at, reference)));
        const observations: RawFinding[] = [];
        for (const project of (await context.findProjects(at)).affected.filter(({ lint }) => lint.length > 0)) {
          const found = await assess(at, project, reference);
          assessments.push(...found.assessments);
          observations.push(...found.observations);
        }
        const ran = assessments.every(({ outcome }) => outcome !== 'unchecked');
        return assessments.length > 0 ? finish(at, { assessments, observations, covers: () => ran }) : undefined;
      }),
  };
  return [...structured, commands];
}

/** A lint command often runs a linter whose structured report Sluice has read already. */
function isSameFinding(a: RawFinding, b: RawFinding): boolean {
  return (
    a.path === b.path && a.line === b.line && (!a.rule || !b.rule || a.rule.endsWith(b.rule) || b.rule.endsWith(a.rule))
  );
}

async function lintWith(context: CommandContext, linter: Linter, tree: string): Promise<EngineReport> {
  const { workspace } = context;
  const reference = mergeBaseBaseline(context);
  const targetOf = (at: string): BuildTarget => ({ tree: at, project: linter.project, build: linter.needsBuild });
  const lint = (at: string, tool: Linter): Promise<RawFinding[]> =>
    withBuiltFolder(context, targetOf(at), (folder) => runLinter(tool, { folder, files: workspace.files(at) }));

  let all: RawFinding[];
  try {
    all = await placed(context, linter, { tree, observations: await lint(tree, linter) });
  } catch (error) {
    if (isSetupOrBuildFailure(error) && !linter.optional) {
      const judgement = await assessSetupOrBuildFailure(context, error, { target: targetOf(tree), reference });
      const id = `${context.node.id} ${linter.name}`;
      return { observations: [], assessments: [{ id, name: linter.name, kind: 'lint', ...judgement }] };
    }
    const merge = await findMergeRemedy(context, { script: linter.command, directory: linter.directory });
    throw merge ? new SluiceError('command_failed', merge, { cause: error }) : error;
  }

  const changed = await changedBetween(workspace, workspace.mergeBase, tree);
  const covers = (): boolean => true;
  if (!reference || all.every(({ path }) => changed.get(path)?.status === 'added'))
    return { observations: all, covers };
  try {
    const known = await cacheOnMergeBase(
      context,
      { tree: reference.tree, inputs: ['linter', linter.name, linter.command] },
      async () => {
        const { all: projects } = await context.findProjects(reference.tree);
        const files = workspace.files(reference.tree);
        const { linters } = await findLinters(files, { projects, analyzers: context.configuration.analyzers });
        const same = linters.find(({ name }) => name === linter.name);
        if (!same) throw new SluiceError('command_failed', 'It is not set up there.');
        return knownFindings(files, await lint(reference.tree, same));
      },
    );
    const { added, edited } = await sortFindings(all, { files: workspace.files(tree), changed, known });
    return { observations: [...added, ...edited], covers };
  } catch (error) {
    if (!(error instanceof SluiceError) || context.signal.aborted) throw error;
    const observations = all.filter(
      (each) => changed.has(each.path) && (each.line === 1 || onChangedLines([each], changed).length > 0),
    );
    const reason = `they are not on changed lines, and ${linter.name} cannot run ${reference.phrase} to tell whether they are new. ${messageOf(error)}`;
    if (observations.length < all.length)
      context.reportSkipped(`${all.length - observations.length} of ${linter.name}'s findings`, reason);
    return { observations, covers: (path) => changed.has(path) };
  }
}

/** The findings that name a tracked file. An analyzer none of whose paths can be placed has checked nothing. */
async function placed(
  context: CommandContext,
  { name, project }: Linter,
  { tree, observations }: { tree: string; observations: RawFinding[] },
): Promise<RawFinding[]> {
  const tracked = await context.workspace.files(tree).entries();
  const strays = observations.filter(({ path }) => !tracked.has(path));
  const [stray] = strays;
  if (!stray) return observations;
  const unknown = strays.find(({ path }) => path !== NO_FILE);
  if (unknown && strays.length === observations.length && project === undefined) {
    const cause = `No path in the report of ${name} is a file of the repository, for example ${unknown.path}.`;
    throw new SluiceError(
      'command_failed',
      `${cause} Set \`directory\` on the analyzer, or have it print paths from the root.`,
    );
  }
  context.reportSkipped(`${strays.length} of ${name}'s findings`, `they name no tracked file, such as ${stray.path}`);
  return observations.filter(({ path }) => tracked.has(path));
}
