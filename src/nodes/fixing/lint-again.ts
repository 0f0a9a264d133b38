// A formatter does not say what it fixed, so the linters that raised a finding are asked again.
import { type Finding, type Observation, witnessesOf } from '../../engine/finding.ts';
import { standingFixes } from '../../engine/fixes.ts';
import { findingsOf } from '../../engine/verdict.ts';
import { SluiceError } from '../../errors.ts';
import { linesOf } from '../../text/lines.ts';
import { findLinters, runLinter } from '../../toolchain/analyzers.ts';
import { fingerprintAt } from '../findings.ts';
import type { NodeContext } from '../node-type.ts';

/** The ancestors' open findings in `paths` that stand in the node's tree, and whose rule is silent on their file in `edited`. */
export async function findingsFixed(
  context: NodeContext<unknown>,
  edited: string,
  paths: string[],
): Promise<Finding[]> {
  const { ancestors, tree, workspace } = context;
  const fixes = standingFixes(ancestors);
  const claimed = new Set(fixes.flatMap((fix) => fix.findings));
  const open = findingsOf(ancestors).filter(
    ({ path, fingerprint }) => paths.includes(path) && !claimed.has(fingerprint),
  );
  const after = await lint(context, edited, open);
  const gone = open.filter((finding) =>
    witnessesOf(finding).every(({ engine, rule }) =>
      after.get(engine)?.every((seen) => seen.path !== finding.path || (wasParsed(seen) && seen.rule !== rule)),
    ),
  );

  // An earlier fix may have removed one in passing, and the tests can still drop that fix.
  const doubtful = gone.filter(({ path }) => fixes.some((fix) => fix.paths.includes(path)));
  const before = [...(await lint(context, tree, doubtful)).values()].flat();
  const present = new Set<string>();
  for (const path of new Set(doubtful.map((finding) => finding.path))) {
    const lines = linesOf(await workspace.files(tree).read(path));
    for (const seen of before) if (seen.path === path) present.add(fingerprintAt(seen, lines, seen.line));
  }
  return gone.filter((finding) => !doubtful.includes(finding) || present.has(finding.fingerprint));
}

/** By the name of each linter that raised one of `findings`, and could run. */
async function lint(
  context: NodeContext<unknown>,
  tree: string,
  findings: Finding[],
): Promise<Map<string | undefined, Observation[]>> {
  const files = context.workspace.files(tree);
  const reports = new Map<string | undefined, Observation[]>();
  if (findings.length === 0) return reports;
  const engines = new Set(findings.flatMap(witnessesOf).map(({ engine }) => engine));
  const projects = (await context.projects(tree)).all;
  const { linters } = await findLinters(files, { projects, analyzers: context.configuration.analyzers });
  for (const linter of linters.filter(({ name }) => engines.has(name))) {
    try {
      const report = await context.withFolder((folder) => runLinter(linter, { folder, files }), {
        tree,
        project: linter.project,
      });
      reports.set(linter.name, report);
    } catch (error) {
      if (!(error instanceof SluiceError) || context.signal.aborted) throw error;
      context.note(`The findings of ${linter.name} stay open, as it could not look again. ${error.message}`);
    }
  }
  return reports;
}

/** In a file that could not be parsed, no rule has had its say. */
function wasParsed({ rule }: Observation): boolean {
  return rule !== undefined && !['invalid-syntax', 'E999', 'parse'].includes(rule);
}
