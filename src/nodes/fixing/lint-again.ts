// A formatter does not say what it mended, so the linters that raised a finding are asked again.
import { type Finding, type Observation, witnessesOf } from '../../engine/finding.ts';
import { standingFixes } from '../../engine/fixes.ts';
import { findingsOf } from '../../engine/verdict.ts';
import { SluiceError } from '../../errors.ts';
import { findLinters, runLinter } from '../../toolchain/analyzers.ts';
import type { NodeContext } from '../node-type.ts';

/**
 * The ancestors' findings in `paths` whose rule no longer objects to their file in `edited`. A file that an earlier fix
 * changed is passed over: the credit may belong to that fix, which the tests can still drop.
 */
export async function findingsGone(context: NodeContext<unknown>, edited: string, paths: string[]): Promise<Finding[]> {
  const { workspace, ancestors, configuration } = context;
  const touched = new Set(standingFixes(ancestors).flatMap((fix) => fix.paths));
  const own = new Set(paths.filter((path) => !touched.has(path)));
  const open = findingsOf(ancestors).filter(({ path }) => own.has(path));
  if (open.length === 0) return [];

  const files = workspace.files(edited);
  const reports = new Map<string | undefined, Observation[]>();
  for (const linter of await findLinters(files, configuration.analyzers)) {
    const raised = open.filter((finding) => witnessesOf(finding).some(({ engine }) => engine === linter.name));
    if (raised.length === 0) continue;
    try {
      const place = { files, paths: raised.map(({ path }) => path) };
      const report = await context.withFolder((folder) => runLinter(linter, { folder, ...place }), { tree: edited });
      reports.set(linter.name, report);
    } catch (error) {
      if (!(error instanceof SluiceError) || context.signal.aborted) throw error;
      context.note(`The findings of ${linter.name} stay open, as it could not look again. ${error.message}`);
    }
  }
  return open.filter((finding) =>
    witnessesOf(finding).every(({ engine, rule }) =>
      reports.get(engine)?.every((seen) => seen.path !== finding.path || (wasParsed(seen) && seen.rule !== rule)),
    ),
  );
}

/** In a file that could not be parsed, no rule has had its say. */
function wasParsed({ rule }: Observation): boolean {
  return rule !== undefined && !['invalid-syntax', 'E999', 'parse'].includes(rule);
}
