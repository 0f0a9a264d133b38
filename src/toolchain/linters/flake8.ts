import { shellQuote } from '../../workspace/command.ts';
import { findFileMatching } from '../folder-view.ts';
import type { LinterDefinition } from './linter.ts';
import { PYTHON_FILE } from './tool.ts';

export const flake8: LinterDefinition = {
  name: 'flake8',
  invokedAs: /^flake8(?= |$)/,
  package: { pypi: 'flake8' },
  worksUnconfigured: true,
  reads: PYTHON_FILE,
  settings: /^(\.flake8|tox\.ini)$/,
  configuration: (folder) => findFileMatching(folder, ['.flake8', 'setup.cfg', 'tox.ini'], /^\[flake8\]/m),
  ownFolderOnly: true,
  // flake8 does not read .gitignore. Given the whole folder, it would go through the virtual environment.
  command(folder) {
    const entries = folder.paths.filter((path) => path.endsWith('.py')).map((path) => path.replace(/\/.*/s, ''));
    return ['flake8 --format=default', ...[...new Set(entries)].map((entry) => shellQuote(`./${entry}`))].join(' ');
  },
  format: 'text',
};
