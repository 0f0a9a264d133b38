import { commandLine } from '../projects/statements.ts';
import { dataOf, type Folder, filesIn, join, strings, textOf, valueAt } from '../projects/tree.ts';
import { actionInput, convention, type Ecosystem, foundOr } from './ecosystem.ts';

const SOLUTION = /^[^/]+\.slnx?$/;
const PROJECT = /\.(cs|fs|vb)proj$/;

const projectFiles = (folder: Folder): string[] => filesIn(folder).filter((path) => PROJECT.test(path));

export const dotnet: Ecosystem = {
  name: 'dotnet',
  hasStandardRunner: true,
  manifest: /\.(slnx?|(cs|fs|vb)proj)$/,
  reads: /^global\.json$/,
  // A solution may hold only C++ projects.
  isProject: (folder) =>
    filesIn(folder).some((path) => !path.includes('/') && dotnet.manifest.test(path)) &&
    projectFiles(folder).length > 0,
  covers: (folder) => filesIn(folder).some((path) => SOLUTION.test(path)),
  uses: (folder) =>
    projectFiles(folder)
      .filter((path) => !path.includes('/'))
      .flatMap((path) => [...textOf(folder, path).matchAll(/<ProjectReference\s+Include="([^"]+)"/g)])
      .map((match) => join(folder.directory, (match[1] ?? '').replaceAll('\\', '/'))),

  recognise([program, verb = '', ...args]) {
    if (program !== 'dotnet') return undefined;
    if (verb === 'format') return { role: args.includes('--verify-no-changes') ? 'lint' : 'format' };
    if (verb === 'test' || verb === 'build') return { role: verb };
    return verb === 'restore' || verb === 'tool' ? { role: 'setup' } : {};
  },

  plan(folder, found) {
    const files = filesIn(folder).filter((path) => !path.includes('/'));
    const file = files.find((path) => SOLUTION.test(path)) ?? files.find((path) => PROJECT.test(path)) ?? '.';
    const command = (verb: string, ...options: string[]) =>
      convention(commandLine(['dotnet', verb, file, ...options]), file);
    const tested = projectFiles(folder).some((path) =>
      /Test\.Sdk|xunit|nunit|mstest|tunit/i.test(textOf(folder, path)),
    );
    return {
      setup: [command('restore')],
      build: foundOr(found.build, command('build', '--no-restore')),
      test: foundOr(found.test, ...(tested ? [command('test', '--no-restore')] : [])),
      env: { DOTNET_CLI_TELEMETRY_OPTOUT: '1', DOTNET_NOLOGO: '1' },
    };
  },

  setupAction(folder, jobs) {
    const [pinned] = strings(valueAt(dataOf(folder, 'global.json'), 'sdk', 'version'));
    return {
      uses: 'actions/setup-dotnet@v4',
      with: { 'dotnet-version': pinned ?? actionInput(jobs, /setup-dotnet/, 'dotnet-version') ?? '8.0.x' },
    };
  },
};
