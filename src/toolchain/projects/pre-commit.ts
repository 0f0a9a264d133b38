// Turns well-known pre-commit hooks into plain commands. pre-commit itself is not run, because it clones each hook's
// repository.

import { shellQuote } from '../../text/shell-parser.ts';
import { capture, someMatch } from '../patterns.ts';
import { commandLine } from '../shell-scripts.ts';
import { asArray, asObjects, asString, asStrings, type JsonObject } from '../untyped-data.ts';
import { inspectScript, scriptRole } from './inspect.ts';
import { allowFailure, installFromNpm, installFromPyPi } from './install-tools.ts';
import type { Project, ProjectCommand } from './project.ts';
import type { SourceFolder } from './snapshot.ts';

type PreCommitCommands = Pick<Project, 'setup' | 'lint' | 'format' | 'skipped' | 'binFolders'>;

interface KnownHook {
  /** The command that checks files. It starts with the package's name, and so does `write`, which fixes them. */
  check: string;
  write?: string;
  /** These arguments are used if the hook has no `args`. */
  args?: string[];
  globs?: string[];
}

export const PRE_COMMIT_FILE = '.pre-commit-config.yaml';
const PYTHON = ['*.py', '*.pyi'];
const RUFF: KnownHook = { check: 'ruff check --force-exclude --no-fix' };
const BLACK: KnownHook = { check: 'black --check --diff', write: 'black' };
const PRETTIER_WRITE = 'prettier --write --ignore-unknown';
const KNOWN_HOOKS = new Map<string, KnownHook>([
  ['ruff', RUFF],
  ['ruff-check', RUFF],
  ['ruff-format', { check: 'ruff format --force-exclude --check', write: 'ruff format --force-exclude' }],
  ['black', BLACK],
  ['black-jupyter', BLACK],
  ['isort', { check: 'isort --filter-files --check-only', write: 'isort --filter-files' }],
  ['flake8', { check: 'flake8', globs: ['*.py'] }],
  ['mypy', { check: 'mypy', args: ['--ignore-missing-imports', '--scripts-are-modules'] }],
  ['codespell', { check: 'codespell', globs: ['*'] }],
  ['prettier', { check: 'prettier --check --ignore-unknown', write: PRETTIER_WRITE, globs: ['*'] }],
]);
const WRITING_OPTION = /^(--fix|--fix-only|--unsafe-fixes|--exit-non-zero-on-\w+|--show-fixes|--write(-changes)?|-w)$/;
const GLOBS_BY_FILE_TYPE = new Map(
  Object.entries({
    ...{ python: ['*.py'], pyi: ['*.pyi'], jupyter: ['*.ipynb'], go: ['*.go'], rust: ['*.rs'], shell: ['*.sh'] },
    ...{ javascript: ['*.js', '*.mjs', '*.cjs'], jsx: ['*.jsx'], ts: ['*.ts'], tsx: ['*.tsx'], json: ['*.json'] },
    ...{ yaml: ['*.yml', '*.yaml'], markdown: ['*.md'], css: ['*.css'], scss: ['*.scss'], html: ['*.html'] },
    ...{ toml: ['*.toml'], rst: ['*.rst'], text: ['*'], file: ['*'] },
  }),
);

export function preCommitCommands(folder: SourceFolder): PreCommitCommands {
  const config = folder.data(PRE_COMMIT_FILE);
  const result: PreCommitCommands = { setup: [], lint: [], format: [], skipped: [], binFolders: [] };
  for (const repo of asObjects(config.repos)) {
    for (const hook of asObjects(repo.hooks)) {
      const stages = asStrings(hook.stages ?? config.default_stages ?? 'pre-commit');
      if (!someMatch(stages, /^(pre-)?(commit|push)$/)) continue;
      const source = `${folder.resolve(PRE_COMMIT_FILE)}, hook ${hook.id}`;
      const context = { folder, config, hook, source, result };
      const reason = repo.repo === 'local' ? addLocalHook(context) : addKnownHook(context, versionOf(repo, folder));
      if (reason) result.skipped.push({ phase: 'lint', what: source, reason });
    }
  }
  return result;
}

interface HookContext {
  folder: SourceFolder;
  config: JsonObject;
  hook: JsonObject;
  source: string;
  result: PreCommitCommands;
}

function versionOf({ rev }: JsonObject, folder: SourceFolder): string | undefined {
  const lines = folder.text(PRE_COMMIT_FILE).split('\n');
  const line = lines.find((each) => each.includes(String(rev)));
  return capture(/# frozen: (\S+)/.exec(line ?? '')?.[1] ?? String(rev), /^v?(\d+\.\d[\w.-]*)$/);
}

/** Adds the commands of a hook from another repository, or returns the reason why it is skipped. */
function addKnownHook(context: HookContext, version: string | undefined): string | undefined {
  const { hook, source, result } = context;
  const known = KNOWN_HOOKS.get(String(hook.id));
  if (!known || hook.entry) return 'Only pre-commit can run this hook, by cloning its repository.';
  if (!version) return 'Its `rev` names no version.';
  const [program = ''] = known.check.split(' ');
  const extras = asStrings(hook.additional_dependencies);
  if (someMatch(extras, /^-|:\/\//)) return 'It installs from outside the package registry.';
  const tool = { program, version, source };
  const { command, binFolder } =
    program === 'prettier'
      ? installFromNpm(tool, { specs: [`prettier@${version}`, ...extras] })
      : installFromPyPi(tool, [`${program}==${version}`, ...extras]);
  if (!result.binFolders.includes(binFolder)) {
    result.setup.push(allowFailure(command));
    result.binFolders.push(binFolder);
  }
  const allArgs = hook.args ? asArray(hook.args).map(String) : (known.args ?? []);
  const args = allArgs.filter((arg) => !WRITING_OPTION.test(arg));
  const commandFor = (start: string): ProjectCommand => ({
    ...commandOnFiles(`${start} ${commandLine(args)}`.trim(), known.globs ?? PYTHON, context),
    ifInstalled: program,
    binFolders: [binFolder],
  });
  result.lint.push(commandFor(known.check));
  if (known.write) result.format.push(commandFor(known.write));
  return undefined;
}

/** Adds the command of a `repo: local` hook, or returns the reason why it is skipped. */
function addLocalHook(context: HookContext): string | undefined {
  const { hook, folder, result } = context;
  if (!/^(system|script|unsupported(_script)?)$/.test(String(hook.language)))
    return 'Only pre-commit can make the environment that this hook needs.';
  const script = `${asString(hook.entry)?.trim() ?? ''} ${commandLine(asArray(hook.args).map(String))}`.trim();
  const inspection = inspectScript(script, folder);
  const role = scriptRole(inspection);
  const skipReason = inspection.calls.find((call) => call.skipReason)?.skipReason;
  if (skipReason) return skipReason;
  if (role !== 'lint' && role !== 'format') return 'It is not a linter or formatter that Sluice recognises.';
  const ifInstalled = inspection.calls.find((call) => call.ifInstalled)?.ifInstalled ?? script.split(' ')[0];
  result[role].push({ ...commandOnFiles(script, ['*'], context), ifInstalled });
  return undefined;
}

/** Runs the script on the tracked files that the hook's types, `files` and `exclude` select, as pre-commit does. */
function commandOnFiles(script: string, globs: string[], context: HookContext): ProjectCommand {
  const { config, hook, source } = context;
  const { directory } = context.folder;
  if (hook.pass_filenames === false) return { script, source, directory };
  const typed = asStrings(hook.types_or ?? hook.types).flatMap((type) => GLOBS_BY_FILE_TYPE.get(type) ?? []);
  const specific = typed.filter((glob) => glob !== '*');
  const filter = (option: string) => (pattern: string) => `grep ${option} -- ${shellQuote(onOneLine(pattern))}`;
  const pipeline = [
    `git ls-files -z -- ${(specific.length > 0 ? specific : globs).map(shellQuote).join(' ')}`,
    ...asStrings([config.files, hook.files]).filter(Boolean).map(filter('-zP')),
    ...asStrings([config.exclude, hook.exclude]).filter(Boolean).map(filter('-zvP')),
    `xargs -0 -r ${script}`,
  ];
  return { script: pipeline.join(' | '), summary: script, definition: script, source, directory };
}

function onOneLine(pattern: string): string {
  return pattern.includes('(?x)') ? pattern.replace(/(^|\s)#.*/g, '').replace(/\s*\n\s*/g, '') : pattern.trim();
}
