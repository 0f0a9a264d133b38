import { someMatch } from '../patterns.ts';
import { commandLine, operands } from '../shell-scripts.ts';
import { actionInput, defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';

export const rubyEcosystem: Ecosystem = {
  name: 'ruby',
  manifest: /^Gemfile$/,
  otherFiles: /^\.ruby-version$/,
  lockfiles: ['Gemfile.lock'],
  installFiles: /(^|\/)Gemfile$|\.gemspec$/,
  // A Gemfile without Ruby code is often only there for a documentation site or a release tool.
  isProject: (folder) => folder.hasMatching(/^(lib|app|spec|test)\/.*\.rb$|^[^/]+\.gemspec$/),

  recognise([program = '', ...args]) {
    if (program === 'bundle') return args[0] === 'exec' ? { runs: [commandLine(args.slice(1))] } : { role: 'setup' };
    if (program === 'rspec') return { role: 'test' };
    if (/^(rubocop|standardrb)$/.test(program))
      return { role: someMatch(args, /^(-a|-A|--fix|--auto-?correct.*)$/) ? 'format' : 'lint' };
    if (program !== 'rake' && program !== 'rails') return undefined;
    const tasks = operands(args);
    if (tasks.length === 0 || someMatch(tasks, /^(test|spec|default)$/)) return { role: 'test' };
    return someMatch(tasks, /^(rubocop|standard|lint)$/) ? { role: 'lint' } : {};
  },

  commands(folder, detected) {
    const rspec = folder.hasMatching(/^spec\/.*_spec\.rb$/);
    const minitest = folder.has('Rakefile') && folder.hasMatching(/^test\/.*\.rb$/);
    const script = rspec ? 'bundle exec rspec' : 'bundle exec rake test';
    return {
      setup: [defaultCommand('bundle install', 'Gemfile')],
      test: detectedOr(detected.test, (rspec || minitest) && defaultCommand(script, 'Gemfile')),
      // The system's folder for gems is read-only.
      env: { BUNDLE_PATH: 'vendor/bundle', ...(folder.has('Gemfile.lock') && { BUNDLE_FROZEN: 'true' }) },
    };
  },

  setupAction(folder, jobs) {
    const version =
      /\d[\d.]*/.exec(folder.text('.ruby-version'))?.[0] ?? actionInput(jobs, /setup-ruby/, 'ruby-version');
    return { uses: 'ruby/setup-ruby@v1', with: { 'ruby-version': version ?? 'ruby' } };
  },
};
