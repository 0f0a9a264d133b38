import { findFileMatching } from '../folder-view.ts';
import { ruff } from '../linters/ruff.ts';
import { PYTHON_FILE } from '../linters/tool.ts';
import { type FormatterDefinition, toolOf } from './formatter.ts';

const FIX = '--fix --no-unsafe-fixes --force-exclude --no-cache';
const OTHER_FORMATTER = /\[tool\.(black|yapf|autopep8)\]|id: *(black|yapf|autopep8)\b/;

const common = {
  ...toolOf(ruff),
  reads: PYTHON_FILE,
  configOption: { name: /ruff|^pyproject\.toml$/, option: '--config' },
};

export const ruffFix: FormatterDefinition = {
  ...common,
  name: 'ruff check',
  fixesLint: true,
  command: () => `ruff check ${FIX}`,
  rewrite: { add: FIX, flags: ruff.repeat?.flags, valued: ruff.repeat?.valued },
};

export const ruffFormat: FormatterDefinition = {
  ...common,
  name: 'ruff format',
  invokedAs: /^ruff format\b/,
  formatsLayout: true,
  // Ruff often lints beside another formatter, whose work its own would undo.
  exclude: async ({ project, view }) =>
    Boolean(await findFileMatching(view(project.path), ['pyproject.toml', '.pre-commit-config.yaml'], OTHER_FORMATTER)),
  command: () => 'ruff format --force-exclude --no-cache',
  rewrite: { flags: /^--(check|diff|exit-non-zero-on-format)$/ },
};
