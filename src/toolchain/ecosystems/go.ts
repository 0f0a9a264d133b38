import { captures, someMatch } from '../patterns.ts';
import type { ProjectCommand } from '../projects/project.ts';
import { commandLine } from '../shell-scripts.ts';
import { defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';

export const goEcosystem: Ecosystem = {
  name: 'go',
  hasStandardRunner: true,
  manifest: /^go\.mod$/,
  lockfiles: ['go.sum'],
  installFiles: /(^|\/)go\.(mod|work(\.sum)?)$/,
  localDependencies: (folder) => captures(folder.text('go.mod'), /=>\s*(\.\.?(?:\/\S*)?)\s*$/gm).map(folder.resolve),

  recognise([program = '', ...args]) {
    const [verb = ''] = args;
    if (/^(gofmt|gofumpt|goimports)$/.test(program))
      return { role: args.includes('-w') ? 'format' : 'lint', ifInstalled: program };
    if (/^(golangci-lint|staticcheck|revive|golint)$/.test(program)) {
      if (args.includes('--help')) return { role: 'harmless' };
      return { role: verb === 'fmt' || args.includes('--fix') ? 'format' : 'lint', ifInstalled: program };
    }
    if (program === 'govulncheck') return { role: 'lint', skipReason: 'It needs the network.' };
    if (program === 'gotestsum') {
      const passed = args.includes('--') ? args.slice(args.indexOf('--') + 1) : ['./...'];
      return { replace: 'required', runs: [commandLine(['go', 'test', ...passed])] };
    }
    if (program === 'richgo') return { role: 'test', skipReason: 'It needs richgo, which set-up does not install.' };
    if (program !== 'go') return undefined;
    if (verb === 'test' && someMatch(args, /^--?(bench|fuzz|c$)/))
      return { role: 'test', skipReason: 'It does not run the ordinary tests.' };
    if (verb === 'test' || verb === 'build') return { role: verb };
    if (verb === 'vet') return { role: 'lint' };
    if (verb === 'fmt') return { role: 'format' };
    if (verb === 'get' || verb === 'install' || (verb === 'run' && someMatch(args, /@/))) return { role: 'setup' };
    return /^(clean|env|list|mod)$/.test(verb) || args[1] === 'cover' ? { role: 'harmless' } : {};
  },

  commands(folder, detected) {
    // A Hugo site has a go.mod but no Go code, and `go test` fails there.
    const hasCode = folder.hasMatching(/\.go$/);
    const hasProductionCode = folder.hasMatching(/(?<!_test)\.go$/);
    const exempt = { exemptFromAllowList: true };
    // With a vendor folder there is nothing to download, so set-up only checks go.mod.
    const vendored = folder.has('vendor/modules.txt');
    const setup = vendored ? 'go mod edit -json >/dev/null' : 'go mod download';
    const tests = detectedOr(detected.test, defaultCommand('go test ./... -v', 'go.mod'));
    return {
      setup: [defaultCommand(setup, 'go.mod', folder.has('go.sum') && !vendored ? {} : exempt)],
      build: hasProductionCode ? [defaultCommand('go build -o /dev/null ./...', 'go.mod', exempt)] : [],
      test: hasCode ? tests.map(withVerboseOutput) : [],
    };
  },

  setupAction(folder) {
    const [, minor] = /^go 1\.(\d+)/m.exec(folder.text('go.mod')) ?? [];
    return { uses: 'actions/setup-go@v6', with: { 'go-version': minor ? `^1.${minor}` : 'stable', cache: 'false' } };
  },
};

/**
 * Without `-v`, a suite that skips every test looks as if it passed. GOFLAGS also reaches a `go test` that Make runs.
 */
function withVerboseOutput(command: ProjectCommand): ProjectCommand {
  const script = command.script.replace(/ -failfast\b/, '');
  if (/ -(v|json)\b/.test(command.definition ?? script)) return { ...command, script };
  return { ...command, script, env: { ...command.env, GOFLAGS: `${command.env?.GOFLAGS ?? ''} -v`.trim() } };
}
