import { findFileMatching } from '../folder-view.ts';
import { PYTHON_FILE } from '../linters/tool.ts';
import type { FormatterDefinition } from './formatter.ts';

export const black: FormatterDefinition = {
  name: 'black',
  invokedAs: /^black(?= |$)/,
  package: { pypi: 'black' },
  worksUnconfigured: true,
  reads: PYTHON_FILE,
  configuration: (folder) => findFileMatching(folder, ['pyproject.toml'], /^\[tool\.black\]/m),
  formatsLayout: true,
  // Black applies `exclude` only to files that it finds itself, so it is given the folder.
  command: () => 'black .',
  findsFiles: true,
  rewrite: { flags: /^--(check|diff)$/ },
};
