import { shellQuote } from '../../workspace/command.ts';
import { type FolderView, findFileMatching } from '../folder-view.ts';
import type { LinterDefinition } from './linter.ts';
import { PYTHON_FILE } from './tool.ts';

/** The section's heading, and its text up to the next heading. */
const SECTION = /^\[(?:tool\.)?mypy\](?:\r?\n(?!\[).*)*/m;

function configuration(folder: FolderView): Promise<string | undefined> {
  return findFileMatching(folder, ['mypy.ini', '.mypy.ini', 'pyproject.toml', 'setup.cfg'], SECTION);
}

/** What the configuration names, or else the project's packages without its tests and examples. */
async function targets(folder: FolderView): Promise<string[]> {
  const section = SECTION.exec(await folder.text((await configuration(folder)) ?? ''))?.[0] ?? '';
  if (/^(files|packages|modules) *=/m.test(section)) return [];
  if (folder.paths.some((path) => /^src\/.*\.py$/.test(path))) return ['src'];
  const packages = folder.paths.flatMap(
    (path) => /^(?!tests?\/|examples?\/)(\w+)\/__init__\.py$/.exec(path)?.[1] ?? [],
  );
  return packages.length > 0 ? packages : ['.'];
}

export const mypy: LinterDefinition = {
  name: 'mypy',
  invokedAs: /^d?mypy(?= |$)/,
  package: { pypi: 'mypy' },
  reads: PYTHON_FILE,
  settings: /mypy\.ini$|^py\.typed$/,
  configuration,
  ownFolderOnly: true,
  command: async (folder) =>
    ['mypy --no-pretty --no-color-output', ...(await targets(folder)).map(shellQuote)].join(' '),
  format: 'text',
  // It exits with 2 for a syntax error.
  findingCodes: [1, 2],
};
