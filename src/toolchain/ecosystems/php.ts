import { posix } from 'node:path';
import { afterOptions, commandLine } from '../projects/statements.ts';
import { dataOf, type Folder, filesIn, hasFile, join, strings, valueAt } from '../projects/tree.ts';
import { actionInput, convention, type Ecosystem, foundOr } from './ecosystem.ts';

const scriptOf = (folder: Folder, name: string): string[] =>
  strings(valueAt(dataOf(folder, 'composer.json'), 'scripts', name));

export const php: Ecosystem = {
  name: 'php',
  manifest: /^composer\.json$/,
  // Many JavaScript and CSS libraries have a composer.json only to be listed on Packagist.
  isProject: (folder) => hasFile(folder, 'composer.json') && filesIn(folder).some((path) => path.endsWith('.php')),

  recognise([program = '', ...args], folder) {
    if (program === 'php') {
      const [file = '', ...rest] = afterOptions(args, /^-d$/);
      if (file === 'artisan') return rest[0] === 'test' ? { role: 'test' } : {};
      return php.recognise([posix.basename(file), ...rest], folder);
    }
    if (/^(phpunit|pest|paratest)$/.test(program)) return { role: 'test' };
    if (/^(phpstan|psalm|phpcs)$/.test(program)) return { role: 'lint', ifInstalled: program };
    if (/^(php-cs-fixer|pint|phpcbf)$/.test(program)) {
      return {
        role: args.some((word) => /^(--dry-run|--test|check)$/.test(word)) ? 'lint' : 'format',
        ifInstalled: program,
      };
    }
    if (program !== 'composer') return undefined;
    const [name = '', ...rest] = afterOptions(args).filter((word) => !/^(run|run-script|--)$/.test(word));
    if (/^(install|update|require)$/.test(name)) return { role: 'setup' };
    if (name === 'exec') return { runs: [{ script: commandLine(rest) }] };
    const runs = scriptOf(folder, name).map((line) => ({
      script: line.replace(/^@(?=php |composer )/, '').replace(/^@/, 'composer '),
    }));
    return runs.length > 0 ? { name, runs } : {};
  },

  scripts(folder) {
    const calls = (...names: string[]) =>
      names
        .filter((name) => scriptOf(folder, name).length > 0)
        .map((name) => ({
          script: `composer run-script ${name}`,
          source: `${join(folder.directory, 'composer.json')}, script ${name}`,
        }));
    return {
      test: [calls('test', 'tests')],
      lint: [calls('lint', 'cs'), calls('analyse', 'phpstan')],
      format: [calls('format', 'cs-fix')],
    };
  },

  plan(folder, found) {
    const configured = ['phpunit.xml', 'phpunit.xml.dist', 'phpunit.dist.xml'].find((name) => hasFile(folder, name));
    const runner = hasFile(folder, 'tests/Pest.php') ? 'pest' : 'phpunit';
    return {
      setup: [convention('composer install --no-interaction --no-progress', 'composer.json')],
      test: foundOr(found.test, ...(configured ? [convention(`vendor/bin/${runner}`, configured)] : [])),
      binFolders: [join(folder.directory, 'vendor/bin')],
    };
  },

  setupAction: (_, jobs) => ({
    uses: 'shivammathur/setup-php@v2',
    with: { 'php-version': actionInput(jobs, /setup-php/, 'php-version') ?? 'latest' },
  }),
};
