import { asStrings, fileData, filesIn, fileText, joinPath, type SourceFolder, valueAt } from '../projects/snapshot.ts';
import { commandLine } from '../shell-scripts.ts';
import { actionInput, defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';

const SOLUTION = /^[^/]+\.slnx?$/;
const PROJECT = /\.(cs|fs|vb)proj$/;

const projectFiles = (folder: SourceFolder): string[] => filesIn(folder).filter((path) => PROJECT.test(path));

export const dotnetEcosystem: Ecosystem = {
  name: 'dotnet',
  hasStandardRunner: true,
  manifest: /\.(slnx?|(cs|fs|vb)proj)$/,
  otherFiles: /^global\.json$/,
  // A solution may hold only C++ projects.
  isProject: (folder) =>
    filesIn(folder).some((path) => !path.includes('/') && dotnetEcosystem.manifest.test(path)) &&
    projectFiles(folder).length > 0,
  covers: (folder) => filesIn(folder).some((path) => SOLUTION.test(path)),
  localDependencies: (folder) =>
    projectFiles(folder)
      .filter((path) => !path.includes('/'))
      .flatMap((path) => [...fileText(folder, path).matchAll(/<ProjectReference\s+Include="([^"]+)"/g)])
      .map((match) => joinPath(folder.directory, (match[1] ?? '').replaceAll('\\', '/'))),

  recognise([program, verb = '', ...args]) {
    if (program !== 'dotnet') return undefined;
    if (verb === 'format') return { role: args.includes('--verify-no-changes') ? 'lint' : 'format' };
    if (verb === 'test' || verb === 'build') return { role: verb };
    return verb === 'restore' || verb === 'tool' ? { role: 'setup' } : {};
  },

  commands(folder, found) {
    const files = filesIn(folder).filter((path) => !path.includes('/'));
    const file = files.find((path) => SOLUTION.test(path)) ?? files.find((path) => PROJECT.test(path)) ?? '.';
    const command = (verb: string, ...options: string[]) =>
      defaultCommand(commandLine(['dotnet', verb, file, ...options]), file);
    const tested = projectFiles(folder).some((path) =>
      /Test\.Sdk|xunit|nunit|mstest|tunit/i.test(fileText(folder, path)),
    );
    return {
      setup: [command('restore')],
      build: detectedOr(found.build, command('build', '--no-restore')),
      test: detectedOr(found.test, ...(tested ? [command('test', '--no-restore')] : [])),
      env: { DOTNET_CLI_TELEMETRY_OPTOUT: '1', DOTNET_NOLOGO: '1' },
    };
  },

  setupAction(folder, jobs) {
    const [pinned] = asStrings(valueAt(fileData(folder, 'global.json'), 'sdk', 'version'));
    return {
      uses: 'actions/setup-dotnet@v4',
      with: { 'dotnet-version': pinned ?? actionInput(jobs, /setup-dotnet/, 'dotnet-version') ?? '8.0.x' },
    };
  },
};
