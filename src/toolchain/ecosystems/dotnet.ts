import { captures, filterMatching, someMatch } from '../patterns.ts';
import { commandLine } from '../shell-scripts.ts';
import { asStrings, valueAt } from '../untyped-data.ts';
import { actionInput, defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';

const SOLUTION = /^[^/]+\.slnx?$/;
const PROJECT = /\.(cs|fs|vb)proj$/;

export const dotnetEcosystem: Ecosystem = {
  name: 'dotnet',
  hasStandardRunner: true,
  manifest: /\.(slnx?|(cs|fs|vb)proj)$/,
  otherFiles: /^global\.json$/,
  installFiles:
    /\.(slnx?|(cs|fs|vb)proj)$|(^|\/)(Directory\.[^/]*\.(props|targets)|packages\.lock\.json|nuget\.config|global\.json)$/i,
  // A solution may contain only C++ projects.
  isProject: (folder) => folder.hasMatching(PROJECT),
  covers: (folder) => folder.hasMatching(SOLUTION),
  localDependencies: (folder) =>
    filterMatching(folder.names(), PROJECT)
      .flatMap((name) => captures(folder.text(name), /<ProjectReference\s+Include="([^"]+)"/g))
      .map((path) => folder.resolve(path.replaceAll('\\', '/'))),

  recognise([program, verb = '', ...args]) {
    if (program !== 'dotnet') return undefined;
    if (verb === 'format') return { role: args.includes('--verify-no-changes') ? 'lint' : 'format' };
    if (verb === 'test' || verb === 'build') return { role: verb };
    return verb === 'restore' || verb === 'tool' ? { role: 'setup' } : {};
  },

  commands(folder, detected) {
    const file = filterMatching(folder.names(), SOLUTION)[0] ?? filterMatching(folder.names(), PROJECT)[0] ?? '.';
    const command = (verb: string, ...options: string[]) =>
      defaultCommand(commandLine(['dotnet', verb, file, ...options]), file);
    const projectFiles = filterMatching(folder.files(), PROJECT);
    const tested = someMatch(projectFiles.map(folder.text), /Test\.Sdk|xunit|nunit|mstest|tunit/i);
    return {
      setup: [command('restore')],
      build: detectedOr(detected.build, command('build', '--no-restore')),
      test: detectedOr(detected.test, tested && command('test', '--no-restore')),
      env: { DOTNET_CLI_TELEMETRY_OPTOUT: '1', DOTNET_NOLOGO: '1' },
    };
  },

  setupAction(folder, jobs) {
    const [pinned] = asStrings(valueAt(folder.data('global.json'), 'sdk', 'version'));
    const version = pinned ?? actionInput(jobs, /setup-dotnet/, 'dotnet-version') ?? '8.0.x';
    return { uses: 'actions/setup-dotnet@v5', with: { 'dotnet-version': version } };
  },
};
