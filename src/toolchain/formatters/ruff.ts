import { PYTHON_FILE } from '../linters/linter.ts';
import { ruff } from '../linters/ruff.ts';
import type { FormatterDefinition } from './formatter.ts';

const FIX = '--fix --no-unsafe-fixes --force-exclude --no-cache';
const OTHER_FORMATTER = /\[tool\.(black|yapf|autopep8)\]|id: *(black|yapf|autopep8)\b/;

const common = {
  ...ruff,
  sourceFiles: PYTHON_FILE,
  configOption: { name: /ruff|^pyproject\.toml$/, option: '--config' },
};

export const ruffFix: FormatterDefinition = {
  ...common,
  name: 'ruff check',
  command: () => `ruff check ${FIX}`,
  rewrite: { ...ruff.repeat, add: FIX },
};

export const ruffFormat: FormatterDefinition = {
  ...common,
  name: 'ruff format',
  invokedAs: /^ruff format\b/,
  formatsLayout: true,
  // Many projects lint with Ruff but format with another tool. Ruff's formatter would undo that tool's work.
  exclude: async ({ project, view }) =>
    Boolean(await view(project.path).findContaining(['pyproject.toml', '.pre-commit-config.yaml'], OTHER_FORMATTER)),
  command: () => 'ruff format --force-exclude --no-cache',
  rewrite: { flags: /^--(check|diff|exit-non-zero-on-format)$/ },
};
