// A formatter does not say what it mended, so the linters that raised a finding are asked again.
import { type Finding, type Observation, witnessesOf } from '../../engine/finding.ts';
import { standingFixes } from '../../engine/fixes.ts';
import { findingsOf } from '../../engine/verdict.ts';
import { SluiceError } from '../../errors.ts';
import { findLinters, runLinter } from '../../toolchain/analyzers.ts';
import type { NodeContext } from '../node-type.ts';

/** The ancestors' open findings in `paths` whose rule objects to their file in the node's tree, and not in `edited`. */
export async function findingsMended(
  context: NodeContext<unknown>,
  edited: string,
  paths: string[],
): Promise<Finding[]> {
  const { ancestors, tree } = context;
  const fixes = standingFixes(ancestors);
  const claimed = new Set(fixes.flatMap((fix) => fix.findings));
  const open = findingsOf(ancestors).filter(
    ({ path, fingerprint }) => paths.includes(path) && !claimed.has(fingerprint),
  );
  const gone = await absentFrom(context, edited, open);
  // An earlier fix may have removed one in passing, and the tests can still drop that fix.
  const doubtful = gone.filter(({ path }) => fixes.some((fix) => fix.paths.includes(path)));
  const goneBefore = await absentFrom(context, tree, doubtful, { unknown: true });
  return gone.filter((finding) => !goneBefore.includes(finding));
}

/** `unknown`: whether a finding counts as absent where its linter could not say. */
async function absentFrom(
  context: NodeContext<unknown>,
  tree: string,
  findings: Finding[],
  { unknown = false } = {},
): Promise<Finding[]> {
  if (findings.length === 0) return [];
  const reports = await lint(context, tree, findings);
  return findings.filter((finding) =>
    witnessesOf(finding).every(({ engine, rule }) => {
      const seen = reports.get(engine)?.filter(({ path }) => path === finding.path);
      return seen?.every(wasParsed) ? seen.every((other) => other.rule !== rule) : unknown;
    }),
  );
}

/** By the name of each linter that raised one of `findings`, and could run. */
async function lint(
  context: NodeContext<unknown>,
  tree: string,
  findings: Finding[],
): Promise<Map<string | undefined, Observation[]>> {
  const files = context.workspace.files(tree);
  const reports = new Map<string | undefined, Observation[]>();
  for (const linter of await findLinters(files, context.configuration.analyzers)) {
    const paths = findings
      .filter((finding) => witnessesOf(finding).some(({ engine }) => engine === linter.name))
      .map(({ path }) => path);
    if (paths.length === 0) continue;
    try {
      const report = await context.withFolder((folder) => runLinter(linter, { folder, files, paths }), { tree });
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
