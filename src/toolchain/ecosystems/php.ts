import { posix } from 'node:path';
import { someMatch } from '../patterns.ts';
import type { SourceFolder } from '../projects/snapshot.ts';
import { afterOptions, commandLine } from '../shell-scripts.ts';
import { asStrings, valueAt } from '../untyped-data.ts';
import { actionInput, defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';

const composerScript = (folder: SourceFolder, name: string): string[] =>
  asStrings(valueAt(folder.data('composer.json'), 'scripts', name));

export const phpEcosystem: Ecosystem = {
  name: 'php',
  manifest: /^composer\.json$/,
  lockfiles: ['composer.lock'],
  installFiles: /(^|\/)composer\.json$/,
  // Many JavaScript and CSS libraries have a composer.json only to be listed on Packagist.
  isProject: (folder) => folder.hasMatching(/\.php$/),

  recognise([program = '', ...args], folder) {
    if (program === 'php') {
      const [file = '', ...rest] = afterOptions(args, /^-d$/);
      if (file === 'artisan') return rest[0] === 'test' ? { role: 'test' } : {};
      return phpEcosystem.recognise([posix.basename(file), ...rest], folder);
    }
    if (/^(phpunit|pest|paratest)$/.test(program)) return { role: 'test' };
    if (/^(phpstan|psalm|phpcs)$/.test(program)) return { role: 'lint', ifInstalled: program };
    if (/^(php-cs-fixer|pint|phpcbf)$/.test(program))
      return { role: someMatch(args, /^(--dry-run|--test|check)$/) ? 'lint' : 'format', ifInstalled: program };
    if (program !== 'composer') return undefined;
    const [name = '', ...rest] = afterOptions(args).filter((word) => !/^(run|run-script|--)$/.test(word));
    if (/^(install|update|require)$/.test(name)) return { role: 'setup' };
    if (name === 'exec') return { runs: [commandLine(rest)] };
    const runs = composerScript(folder, name).map((line) =>
      line.replace(/^@(?=php |composer )/, '').replace(/^@/, 'composer '),
    );
    return runs.length > 0 ? { name, runs } : {};
  },

  scripts(folder) {
    const path = folder.resolve('composer.json');
    const calls = (...names: string[]) =>
      names
        .filter((name) => composerScript(folder, name).length > 0)
        .map((name) => ({ script: `composer run-script ${name}`, source: `${path}, script ${name}` }));
    return {
      test: [calls('test', 'tests')],
      lint: [calls('lint', 'cs'), calls('analyse', 'phpstan')],
      format: [calls('format', 'cs-fix')],
    };
  },

  commands(folder, detected) {
    const configured = ['phpunit.xml', 'phpunit.xml.dist', 'phpunit.dist.xml'].find(folder.has);
    const runner = folder.has('tests/Pest.php') ? 'pest' : 'phpunit';
    return {
      setup: [defaultCommand('composer install --no-interaction --no-progress', 'composer.json')],
      test: detectedOr(detected.test, configured !== undefined && defaultCommand(`vendor/bin/${runner}`, configured)),
      binFolders: [folder.resolve('vendor/bin')],
    };
  },

  setupAction: (_, jobs) => ({
    uses: 'shivammathur/setup-php@v2',
    with: { 'php-version': actionInput(jobs, /setup-php/, 'php-version') ?? 'latest' },
  }),
};
