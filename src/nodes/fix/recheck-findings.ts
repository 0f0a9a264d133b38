// A formatter does not say what it fixed, so the linters that raised a finding are asked again.

import { type Finding, findingSources, type RawFinding } from '../../engine/findings/finding.ts';
import { keptFixes } from '../../engine/fixes.ts';
import { collectFindings } from '../../engine/verdict.ts';
import { SluiceError } from '../../errors.ts';
import { splitLines } from '../../text/lines.ts';
import { isInside } from '../../toolchain/folder-view.ts';
import { findLinters } from '../../toolchain/linters/find.ts';
import { outputDirectory } from '../../toolchain/linters/invocations.ts';
import { runLinter } from '../../toolchain/linters/run.ts';
import type { Project } from '../../toolchain/projects/project.ts';
import { readLintOutput } from '../../toolchain/reports/lint-text/lint-output.ts';
import type { CommandContext } from '../node-context.ts';
import { fingerprintAt } from '../shared/findings.ts';
import { formatCommand } from '../shared/remedies.ts';
import { withBuiltFolder } from '../shared/setup-and-build.ts';

/** The CodeReviewer's engine for the repository's own lint commands. */
const LINT_COMMANDS = 'lint commands';

/** The ancestors' open findings in `paths` that stand in the node's tree, and whose rule is silent on their file in `edited`. */
export async function findFixedFindings(context: CommandContext, edited: string, paths: string[]): Promise<Finding[]> {
  const { ancestors, tree, workspace } = context;
  const fixes = keptFixes(ancestors);
  const claimed = new Set(fixes.flatMap((fix) => fix.findings));
  const open = collectFindings(ancestors).filter(
    ({ path, fingerprint }) => paths.includes(path) && !claimed.has(fingerprint),
  );
  const after = await lint(context, edited, open);
  const gone = open.filter((finding) =>
    findingSources(finding).every(({ engine, rule }) =>
      after.get(engine)?.every((seen) => seen.path !== finding.path || (wasParsed(seen) && seen.rule !== rule)),
    ),
  );

  // An earlier fix may have removed one in passing, and the tests can still drop that fix.
  const doubtful = gone.filter(({ path }) => fixes.some((fix) => fix.paths.includes(path)));
  const before = [...(await lint(context, tree, doubtful)).values()].flat();
  const present = new Set<string>();
  for (const path of new Set(doubtful.map((finding) => finding.path))) {
    const lines = splitLines(await workspace.files(tree).read(path));
    for (const seen of before) if (seen.path === path) present.add(fingerprintAt(seen, lines, seen.line));
  }
  return gone.filter((finding) => !doubtful.includes(finding) || present.has(finding.fingerprint));
}

/** By the name of each linter that raised one of `findings`, and could run. */
async function lint(
  context: CommandContext,
  tree: string,
  findings: Finding[],
): Promise<Map<string | undefined, RawFinding[]>> {
  const files = context.workspace.files(tree);
  const reports = new Map<string | undefined, RawFinding[]>();
  if (findings.length === 0) return reports;
  const engines = new Set(findings.flatMap(findingSources).map(({ engine }) => engine));
  const projects = (await context.findProjects(tree)).all;
  const { linters } = await findLinters(files, { projects, analyzers: context.configuration.analyzers });
  const runs = new Map<string, () => Promise<RawFinding[]>>();
  for (const linter of linters) {
    const target = { tree, project: linter.project, build: linter.needsBuild };
    runs.set(linter.name, () => withBuiltFolder(context, target, (folder) => runLinter(linter, { folder, files })));
  }
  const owners = projects.filter(({ path }) => findings.some((finding) => isInside(path, finding.path)));
  runs.set(LINT_COMMANDS, () => runLintCommands(context, tree, owners));

  for (const [name, run] of runs) {
    if (!engines.has(name)) continue;
    try {
      reports.set(name, await run());
    } catch (error) {
      if (!(error instanceof SluiceError) || context.signal.aborted) throw error;
      context.note(`The findings of ${name} stay open, as the check could not be repeated. ${error.message}`);
    }
  }
  return reports;
}

/** Rejects if a command fails without naming a finding, since it may then have checked nothing. */
async function runLintCommands(context: CommandContext, tree: string, projects: Project[]): Promise<RawFinding[]> {
  const files = context.workspace.files(tree);
  const observations: RawFinding[] = [];
  for (const { path, lint } of projects.filter((project) => project.lint.length > 0)) {
    const target = { tree, project: path, build: lint.some(({ needsBuild }) => needsBuild) };
    await withBuiltFolder(context, target, async (folder) => {
      // In a chain, a part that fails would hide the findings of the parts after it.
      for (const command of lint.flatMap((whole) => whole.parts ?? [whole])) {
        const result = await folder.run(command);
        const place = { name: command.script, root: folder.root, directory: outputDirectory(command), files };
        const found = await readLintOutput(`${result.stdout}\n${result.log}`, place);
        observations.push(...found);
        const isSkipped = command.ifInstalled !== undefined && result.exitCode === 127;
        if (result.exitCode === 0 || found.length > 0 || isSkipped) continue;
        throw new SluiceError('command_failed', `${formatCommand(command)} exited with code ${result.exitCode}.`);
      }
    });
  }
  return observations;
}

/** In a file that could not be parsed, no rule has had its say. */
function wasParsed({ rule }: RawFinding): boolean {
  return rule !== undefined && !['invalid-syntax', 'E999', 'parse'].includes(rule);
}
