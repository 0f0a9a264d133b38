import type { ProjectCommand } from '../projects/project.ts';
import { filesIn, fileText, joinPath } from '../projects/snapshot.ts';
import { commandLine } from '../shell-scripts.ts';
import { defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';

export const goEcosystem: Ecosystem = {
  name: 'go',
  hasStandardRunner: true,
  manifest: /^go\.mod$/,
  localDependencies: (folder) =>
    [...fileText(folder, 'go.mod').matchAll(/=>\s*(\.\.?(?:\/\S*)?)\s*$/gm)].map((match) =>
      joinPath(folder.directory, match[1] ?? ''),
    ),

  recognise([program = '', ...args]) {
    const [verb = ''] = args;
    if (/^(gofmt|gofumpt|goimports)$/.test(program))
      return { role: args.includes('-w') ? 'format' : 'lint', ifInstalled: program };
    if (/^(golangci-lint|staticcheck|revive|golint)$/.test(program)) {
      if (args.includes('--help')) return { role: 'harmless' };
      return { role: verb === 'fmt' || args.includes('--fix') ? 'format' : 'lint', ifInstalled: program };
    }
    if (program === 'govulncheck') return { role: 'lint', refusal: 'It needs the network.' };
    if (program === 'gotestsum') {
      const passed = args.includes('--') ? args.slice(args.indexOf('--') + 1) : ['./...'];
      return { replace: 'required', runs: [{ script: commandLine(['go', 'test', ...passed]) }] };
    }
    if (program === 'richgo') return { role: 'test', refusal: 'It needs richgo, which set-up does not install.' };
    if (program !== 'go') return undefined;
    if (verb === 'test') {
      return args.some((word) => /^--?(bench|fuzz|c$)/.test(word))
        ? { role: 'test', refusal: 'It does not run the ordinary tests.' }
        : { role: 'test' };
    }
    if (verb === 'vet') return { role: 'lint' };
    if (verb === 'fmt') return { role: 'format' };
    if (verb === 'build') return { role: 'build' };
    if (verb === 'get' || verb === 'install' || (verb === 'run' && args.some((word) => word.includes('@'))))
      return { role: 'setup' };
    return /^(clean|env|list|mod)$/.test(verb) || args[1] === 'cover' ? { role: 'harmless' } : {};
  },

  commands(folder, found) {
    const files = filesIn(folder);
    // A Hugo site has a go.mod and no package, and there `go test` fails.
    const hasCode = files.some((path) => path.endsWith('.go'));
    const added = { exemptFromAllowList: true };
    const builds = files.some((path) => /(?<!_test)\.go$/.test(path));
    // With a vendor folder nothing is downloaded, but go.mod is still checked.
    const setup = files.includes('vendor/modules.txt') ? 'go mod edit -json >/dev/null' : 'go mod download';
    return {
      setup: [defaultCommand(setup, 'go.mod', files.includes('go.sum') && setup === 'go mod download' ? {} : added)],
      build: builds ? [defaultCommand('go build -o /dev/null ./...', 'go.mod', added)] : [],
      test: hasCode ? detectedOr(found.test, defaultCommand('go test ./... -v', 'go.mod')).map(withVerboseOutput) : [],
    };
  },

  setupAction(folder) {
    const [, minor] = /^go 1\.(\d+)/m.exec(fileText(folder, 'go.mod')) ?? [];
    return { uses: 'actions/setup-go@v5', with: { 'go-version': minor ? `^1.${minor}` : 'stable', cache: 'false' } };
  },
};

/** Without `-v`, a suite that skips every test looks like one that passed. GOFLAGS also reaches `go test` through Make. */
function withVerboseOutput(command: ProjectCommand): ProjectCommand {
  const script = command.script.replace(/ -failfast\b/, '');
  if (/ -(v|json)\b/.test(command.definition ?? script)) return { ...command, script };
  return { ...command, script, env: { ...command.env, GOFLAGS: `${command.env?.GOFLAGS ?? ''} -v`.trim() } };
}
