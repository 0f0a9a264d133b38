// Rates the size and risk of a change, which decides the model tier and how much context a review gets.

import type { Tier } from '../pipeline/config/configuration.ts';
import { pluralize } from '../text/format.ts';
import type { Files } from '../workspace/files.ts';
import { type FileRole, fileRoleOf } from './file-roles.ts';
import { readFileLines } from './lines.ts';
import { CHANGE_RISKS, type ChangeRisk, changedCodeLines, findFileRisks } from './risks.ts';
import { addedLines, removedLines, type SelectionInput, selectFiles } from './selection.ts';

export type ReviewDepth = 'shallow' | 'standard' | 'deep';

export interface ChangeRating {
  level: 'trivial' | 'simple' | 'moderate' | 'complex';
  /** The first few files that show each risk. */
  risks: { risk: ChangeRisk; path: string }[];
  tier: Tier;
  depth: ReviewDepth;
  /** One short line for the plan and the comment. It contains no text from the change. */
  reason: string;
}

type Route = Pick<ChangeRating, 'level' | 'tier' | 'depth'>;

/** A change takes the first route whose limits it is within. The limits are in weighted lines and files. */
const ROUTES: readonly (Route & { lines: number; files: number })[] = [
  { level: 'trivial', tier: 'fast', depth: 'shallow', lines: 5, files: 2 },
  { level: 'simple', tier: 'fast', depth: 'standard', lines: 40, files: 5 },
  { level: 'moderate', tier: 'standard', depth: 'standard', lines: 400, files: 25 },
];
const COMPLEX: Route = { level: 'complex', tier: 'premium', depth: 'deep' };

const WEIGHTS: Record<FileRole, number> = { source: 1, test: 0.2, settings: 0.2, docs: 0 };
const REMOVED_WEIGHT = 0.25;
/** The most lines that count in a test or settings file, so that one long fixture does not make a change complex. */
const MAX_LINES_OUTSIDE_SOURCE = 250;
const PATHS_PER_RISK = 3;

/** Comments, documentation and files that are left out of the review do not count. */
export async function rateChange(input: SelectionInput & { previous: Files }): Promise<ChangeRating> {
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
    const added = changedCodeLines(now.lines, now.changed).length;
    const removed = changedCodeLines(before.lines, before.changed).length;
    if (added + removed === 0) continue;

    size.lines += added + removed;
    size.files += 1;
    const lines = added + removed * REMOVED_WEIGHT;
    weight.lines += WEIGHTS[role] * (role === 'source' ? lines : Math.min(lines, MAX_LINES_OUTSIDE_SOURCE));
    weight.files += WEIGHTS[role];
    if (role === 'test') continue;
    const wanted = CHANGE_RISKS.filter((risk) => risks.filter((found) => found.risk === risk).length < PATHS_PER_RISK);
    for (const risk of await findFileRisks(file.path, now, before, wanted)) risks.push({ risk, path: file.path });
  }

  const { level, tier, depth } =
    ROUTES.find((route) => weight.lines <= route.lines && weight.files <= route.files) ?? COMPLEX;
  const riskNames = CHANGE_RISKS.filter((risk) => risks.some((found) => found.risk === risk));
  let sizeText = 'no code to review';
  if (size.files > 0) sizeText = `${pluralize(size.lines, 'changed line')} in ${pluralize(size.files, 'file')}`;
  const reason = `${level}: ${sizeText}${riskNames.length > 0 ? `; risk: ${riskNames.join(', ')}` : ''}`;
  // A risky change never goes to the cheapest tier.
  const isRaised = riskNames.length > 0 && tier === 'fast';
  return { level, risks, tier: isRaised ? 'standard' : tier, depth: isRaised ? 'standard' : depth, reason };
}
