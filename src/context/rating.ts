import type { Tier } from '../pipeline/config/configuration.ts';
import { pluralize } from '../text/format.ts';
import type { Change, ChangedFile } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';
import { breaksCallers } from './breaking-changes.ts';
import { type FileRole, fileRoleOf } from './file-roles.ts';
import { addsLibrary } from './libraries.ts';
import { readFileLines } from './lines.ts';
import { CHANGE_RISKS, type ChangeRisk, changedCodeLines, type DiffSide, findPatternRisks } from './risks.ts';
import { addedLines, removedLines, selectFiles } from './selection.ts';

export type ReviewDepth = 'shallow' | 'standard' | 'deep';

export interface ChangeRating {
  level: 'trivial' | 'simple' | 'moderate' | 'complex';
  /** The first few files that show each risk. */
  risks: { risk: ChangeRisk; path: string }[];
  tier: Tier;
  depth: ReviewDepth;
  /** One short line for the plan and the comment. It holds no text from the change. */
  reason: string;
}

type Route = Pick<ChangeRating, 'level' | 'tier' | 'depth'>;

/** The first whose limits a change keeps within; they are in weighted lines and files. */
const ROUTES: readonly (Route & { lines: number; files: number })[] = [
  { level: 'trivial', tier: 'fast', depth: 'shallow', lines: 5, files: 2 },
  { level: 'simple', tier: 'fast', depth: 'standard', lines: 40, files: 5 },
  { level: 'moderate', tier: 'standard', depth: 'standard', lines: 400, files: 25 },
];
const COMPLEX: Route = { level: 'complex', tier: 'premium', depth: 'deep' };

const WEIGHTS: Record<FileRole, number> = { source: 1, test: 0.2, settings: 0.2, docs: 0 };
const REMOVED_WEIGHT = 0.25;
/** One long table or fixture does not make a change hard. */
const MAX_LINES_OUTSIDE_SOURCE = 250;
const PATHS_PER_RISK = 3;

/** Rates a change by the code that it touches. Comments, documentation and files left out of review weigh nothing. */
export async function rateChange(input: {
  change: Change;
  files: Files;
  previous: Files;
  ignore: string[];
}): Promise<ChangeRating> {
  const { selected } = await selectFiles(input);
  const risks: ChangeRating['risks'] = [];
  const size = { lines: 0, files: 0 };
  const weight = { lines: 0, files: 0 };
  for (const file of selected) {
    const role = fileRoleOf(file.path);
    if (role === 'docs') continue;
    const now = { lines: (await readFileLines(input.files, file.path)) ?? [], changed: addedLines(file) };
    const old = await readFileLines(input.previous, file.previousPath ?? file.path);
    const before = { lines: old ?? [], changed: removedLines(file) };
    const [added = 0, removed = 0] = [now, before].map(({ lines, changed }) => changedCodeLines(lines, changed).length);
    if (added + removed === 0) continue;

    size.lines += added + removed;
    size.files += 1;
    const lines = added + removed * REMOVED_WEIGHT;
    weight.lines += WEIGHTS[role] * (role === 'source' ? lines : Math.min(lines, MAX_LINES_OUTSIDE_SOURCE));
    weight.files += WEIGHTS[role];
    if (role === 'test') continue;
    const sought = CHANGE_RISKS.filter((risk) => risks.filter((found) => found.risk === risk).length < PATHS_PER_RISK);
    for (const risk of await risksOf(file, { now, before }, sought)) risks.push({ risk, path: file.path });
  }

  const { level, tier, depth } = ROUTES.find((to) => weight.lines <= to.lines && weight.files <= to.files) ?? COMPLEX;
  const named = CHANGE_RISKS.filter((risk) => risks.some((found) => found.risk === risk));
  const extent =
    size.files === 0
      ? 'no code to review'
      : `${pluralize(size.lines, 'changed line')} in ${pluralize(size.files, 'file')}`;
  const reason = `${level}: ${extent}${named.length > 0 ? `; risk: ${named.join(', ')}` : ''}`;
  const raised = named.length > 0 && tier === 'fast';
  return { level, risks, tier: raised ? 'standard' : tier, depth: raised ? 'standard' : depth, reason };
}

async function risksOf(
  file: ChangedFile,
  { now, before }: { now: DiffSide; before: DiffSide },
  sought: ChangeRisk[],
): Promise<ChangeRisk[]> {
  const found = await findPatternRisks(file.path, [now, before], sought);
  if (breaksCallers(file.path, before.lines, now.lines)) found.push('breaking change');
  if (addsLibrary(file.path, before.lines, now.lines)) found.push('new library');
  return sought.filter((risk) => found.includes(risk));
}
