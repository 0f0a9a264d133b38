import type { Phase } from '../../pipeline/config/configuration.ts';
import { makeRecipe, readMakefile } from '../projects/makefile.ts';
import { skipReasonInText } from '../projects/skip-reasons.ts';
import { filesIn, joinPath, type SourceFolder } from '../projects/snapshot.ts';
import type { DetectedStep } from '../projects/step.ts';
import { operands, optionValues } from '../shell-scripts.ts';
import { defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';

const TARGETS = {
  build: ['build'],
  lint: ['lint', 'check-format', 'format-check', 'fmt-check', 'vet', 'check'],
  format: ['format', 'fmt'],
  test: ['test', 'tests', 'check', 'unit-test', 'test-unit'],
};

/** The Makefile's targets that may serve each phase. One that a workflow calls comes first. */
export function makeTargets(
  folder: SourceFolder,
  workflowSteps: DetectedStep[],
): Partial<Record<Phase, { script: string; source: string }[]>> {
  const makefile = readMakefile(folder);
  if (!makefile) return {};
  const inCi = (target: string): number => Number(workflowSteps.some(({ names }) => names[0]?.name === target));
  const calls = (targets: string[]) =>
    targets
      .filter((target) => makefile.rules.has(target))
      .sort((a, b) => inCi(b) - inCi(a))
      .map((target) => ({
        script: `make ${target}`,
        source: `${joinPath(folder.directory, makefile.name)}, target ${target}`,
      }));
  return Object.fromEntries(Object.entries(TARGETS).map(([phase, targets]) => [phase, calls(targets)]));
}

const hasSources = (folder: SourceFolder): boolean => filesIn(folder).some((path) => /\.(c|cc|cpp|cxx)$/.test(path));

export const makeEcosystem: Ecosystem = {
  name: 'make',
  manifest: /^(GNUmakefile|[Mm]akefile)$/,
  otherFiles: /\.mk$/,
  isProject: (folder) =>
    readMakefile(folder) !== undefined &&
    (hasSources(folder) || Object.values(makeTargets(folder, [])).flat().length > 0),
  covers: () => true,

  recognise([program, ...args], start) {
    if (program !== 'make' && program !== 'gmake') return undefined;
    const directory = joinPath(start.directory, optionValues(args, '-C', '--directory')[0] ?? '.');
    const makefile = readMakefile({ ...start, directory }, optionValues(args, '-f', '--file')[0]);
    if (!makefile) return {};
    const words = operands(args, /^(-C|--directory|-f|--file)$/).filter((word) => !/^\d+$|\$/.test(word));
    const locals = Object.fromEntries(
      words.filter((word) => word.includes('=')).map((word) => word.split(/=(.*)/s, 2)),
    );
    const named = words.filter((word) => !word.includes('='));
    const targets = named.length > 0 ? named : [makefile.first ?? ''];
    const name = targets.find((target) => TARGETS.test.includes(target)) ?? targets.at(-1);
    if (!targets.every((target) => makefile.rules.has(target)))
      return { name, refusal: 'Sluice cannot find its target in the Makefile.' };
    return { name, directory, runs: makeRecipe({ ...makefile, locals }, targets).map((script) => ({ script })) };
  },

  commands(folder, found) {
    const makefile = readMakefile(folder);
    const compiles =
      hasSources(folder) && !/^(help|test|check|install|clean|deploy|publish|release)/.test(makefile?.first ?? 'help');
    const safe = makefile && !skipReasonInText(makeRecipe(makefile, [makefile.first ?? '']).join('\n'));
    return { build: detectedOr(found.build, ...(compiles && safe ? [defaultCommand('make', makefile.name)] : [])) };
  },
};
