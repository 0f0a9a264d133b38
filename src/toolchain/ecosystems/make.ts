import type { Phase } from '../../pipeline/config/configuration.ts';
import { makeRecipe, readMakefile } from '../projects/makefile.ts';
import { skipReasonInText } from '../projects/skip-reasons.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import { operands, optionValues, parseAssignments } from '../shell-scripts.ts';
import type { DetectedStep } from './ecosystem.ts';
import { defaultCommand, detectedOr, type Ecosystem, type ScriptCall } from './ecosystem.ts';

const TARGETS = {
  build: ['build'],
  lint: ['lint', 'check-format', 'format-check', 'fmt-check', 'vet', 'check'],
  format: ['format', 'fmt'],
  test: ['test', 'tests', 'check', 'unit-test', 'test-unit'],
};

/** Lists the Makefile's targets that could serve each phase. Targets that a workflow calls come first. */
export function makeTargets(folder: SourceFolder, workflowSteps: DetectedStep[]): Partial<Record<Phase, ScriptCall[]>> {
  const makefile = readMakefile(folder);
  if (!makefile) return {};
  const inCi = (target: string): number => Number(workflowSteps.some(({ names }) => names[0]?.name === target));
  const calls = (targets: string[]) =>
    targets
      .filter((target) => makefile.rules.has(target))
      .sort((a, b) => inCi(b) - inCi(a))
      .map((target) => ({ script: `make ${target}`, source: `${folder.resolve(makefile.name)}, target ${target}` }));
  return Object.fromEntries(Object.entries(TARGETS).map(([phase, targets]) => [phase, calls(targets)]));
}

const hasSources = (folder: SourceFolder): boolean => folder.hasMatching(/\.(c|cc|cpp|cxx)$/);

export const makeEcosystem: Ecosystem = {
  name: 'make',
  manifest: /^(GNUmakefile|[Mm]akefile)$/,
  otherFiles: /\.mk$/,
  isProject: (folder) => hasSources(folder) || Object.values(makeTargets(folder, [])).flat().length > 0,
  covers: () => true,

  recognise([program, ...args], workingFolder) {
    if (program !== 'make' && program !== 'gmake') return undefined;
    const directory = workingFolder.resolve(optionValues(args, '-C', '--directory')[0] ?? '.');
    const makefile = readMakefile(workingFolder.tree.folder(directory), optionValues(args, '-f', '--file')[0]);
    if (!makefile) return {};
    const words = operands(args, /^(-C|--directory|-f|--file)$/).filter((word) => !/^\d+$|\$/.test(word));
    const locals = parseAssignments(words);
    const requested = words.filter((word) => !word.includes('='));
    const targets = requested.length > 0 ? requested : [makefile.defaultTarget ?? ''];
    const name = targets.find((target) => TARGETS.test.includes(target)) ?? targets.at(-1);
    if (!targets.every((target) => makefile.rules.has(target)))
      return { name, skipReason: 'Sluice cannot find its target in the Makefile.' };
    return { name, directory, runs: makeRecipe({ ...makefile, locals }, targets) };
  },

  commands(folder, detected) {
    const makefile = readMakefile(folder);
    const target = makefile?.defaultTarget;
    if (!makefile || target === undefined) return {};
    const compiles = hasSources(folder) && !/^(help|test|check|install|clean|deploy|publish|release)/.test(target);
    const safe = !skipReasonInText(makeRecipe(makefile, [target]).join('\n'));
    return { build: detectedOr(detected.build, compiles && safe && defaultCommand('make', makefile.name)) };
  },
};
