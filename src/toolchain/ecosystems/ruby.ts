import { filesIn, fileText, hasFile } from '../projects/snapshot.ts';
import { commandLine } from '../shell-scripts.ts';
import { actionInput, defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';

export const rubyEcosystem: Ecosystem = {
  name: 'ruby',
  manifest: /^Gemfile$/,
  otherFiles: /^\.ruby-version$/,
  // A Gemfile alone often serves only a documentation site or a release tool.
  isProject: (folder) =>
    hasFile(folder, 'Gemfile') &&
    filesIn(folder).some((path) => /^(lib|app|spec|test)\/.*\.rb$|^[^/]+\.gemspec$/.test(path)),

  recognise([program = '', ...args]) {
    if (program === 'bundle')
      return args[0] === 'exec' ? { runs: [{ script: commandLine(args.slice(1)) }] } : { role: 'setup' };
    if (program === 'rspec') return { role: 'test' };
    if (/^(rubocop|standardrb)$/.test(program))
      return { role: args.some((word) => /^(-a|-A|--fix|--auto-?correct.*)$/.test(word)) ? 'format' : 'lint' };
    if (program !== 'rake' && program !== 'rails') return undefined;
    const tasks = args.filter((word) => !word.startsWith('-'));
    if (tasks.length === 0 || tasks.some((task) => /^(test|spec|default)$/.test(task))) return { role: 'test' };
    return tasks.some((task) => /^(rubocop|standard|lint)$/.test(task)) ? { role: 'lint' } : {};
  },

  commands(folder, found) {
    const files = filesIn(folder);
    const rspec = files.some((path) => /^spec\/.*_spec\.rb$/.test(path));
    const minitest = hasFile(folder, 'Rakefile') && files.some((path) => /^test\/.*\.rb$/.test(path));
    const usual = rspec ? ['bundle exec rspec'] : minitest ? ['bundle exec rake test'] : [];
    return {
      setup: [defaultCommand('bundle install', 'Gemfile')],
      test: detectedOr(found.test, ...usual.map((script) => defaultCommand(script, 'Gemfile'))),
      // The system's folder for gems is read-only.
      env: { BUNDLE_PATH: 'vendor/bundle', ...(hasFile(folder, 'Gemfile.lock') && { BUNDLE_FROZEN: 'true' }) },
    };
  },

  setupAction(folder, jobs) {
    const version =
      /\d[\d.]*/.exec(fileText(folder, '.ruby-version'))?.[0] ?? actionInput(jobs, /setup-ruby/, 'ruby-version');
    return { uses: 'ruby/setup-ruby@v1', with: { 'ruby-version': version ?? 'ruby' } };
  },
};
