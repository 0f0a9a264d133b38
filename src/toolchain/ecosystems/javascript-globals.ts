import { installFromNpm, type ToolInstall } from '../projects/install-tools.ts';
import { unique } from '../projects/snapshot.ts';
import type { DetectedSteps } from './ecosystem.ts';

/** A package of the registry with an optional version, and not a path or an address. */
const PACKAGE = /^([a-z][\w.-]*)(?:@([\w.^~-]+))?$/;

/** The tools that a workflow installs with `npm install --global` and that the chosen commands then call. */
export function globalTools({ workflowSteps, build, lint, test }: DetectedSteps, manager: string): ToolInstall[] {
  const called = new Set(
    [...build, ...lint, ...test].flatMap(({ calls, command }) => [
      command.script.split(' ')[0],
      ...calls.map(({ words }) => words[0]),
    ]),
  );
  const tools = workflowSteps.flatMap(({ calls, command }) =>
    calls
      .filter(({ words }) => words[0] === 'npm' && words.some((word) => /^(-g|--global)$/.test(word)))
      .flatMap(({ words }) => words.slice(2))
      .flatMap((spec) => {
        const [, program, version = 'latest'] = PACKAGE.exec(spec) ?? [];
        const isWanted = program && program !== manager && called.has(program);
        return isWanted ? [installFromNpm({ program, version, source: command.source }, { specs: [spec] })] : [];
      }),
  );
  return unique(tools, ({ command }) => command.provides);
}
