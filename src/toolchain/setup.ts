import type { Files } from '../workspace/files.ts';
import {
  hasPythonTests,
  type PackageManager,
  type Project,
  packageManagerOf,
  readProject,
  requirementsFiles,
} from './project.ts';
import { fields } from './reports/json.ts';

const FROM_LOCKFILE: Record<PackageManager, string> = {
  npm: 'npm ci --no-audit --no-fund',
  pnpm: 'pnpm install --frozen-lockfile',
  yarn: 'yarn install --frozen-lockfile',
  'yarn-berry': 'yarn install --immutable',
};

/** The command that installs the dependencies of the project at the root. It never rewrites a lockfile. */
export async function findSetup(files: Files): Promise<string | undefined> {
  const project = await readProject(files);
  const steps = [await nodeSetup(project), pythonSetup(project), goSetup(project), cargoSetup(project)];
  return steps.filter(Boolean).join(' && ') || undefined;
}

async function nodeSetup(project: Project): Promise<string | undefined> {
  if (!project.has('package.json')) return undefined;
  const { name, locked } = await packageManagerOf(project);
  if (locked) return FROM_LOCKFILE[name];
  const { dependencies, devDependencies, optionalDependencies, workspaces } = project.manifest;
  const wanted = [dependencies, devDependencies, optionalDependencies].flatMap((group) => Object.keys(fields(group)));
  if (wanted.length === 0 && !workspaces) return undefined;
  return name === 'npm' ? 'npm install --no-package-lock --no-audit --no-fund' : `${name} install --no-lockfile`;
}

/** Each way ends in `.venv`, where the linters and the tests look first. */
function pythonSetup(project: Project): string | undefined {
  if (project.has('uv.lock')) return 'uv sync --frozen';
  if (project.has('poetry.lock')) return 'POETRY_VIRTUALENVS_IN_PROJECT=true poetry install --no-interaction';
  const wanted = requirementsFiles(project).map((path) => `-r ${path}`);
  if (wanted.length === 0) return undefined;
  // Requirements often leave the test runner out, and the new environment hides the machine's.
  if (hasPythonTests(project)) wanted.push('pytest');
  return `python3 -m venv .venv && .venv/bin/python -m pip install ${wanted.join(' ')}`;
}

function goSetup(project: Project): string | undefined {
  return project.has('go.mod') && project.has('go.sum') ? 'go mod download' : undefined;
}

function cargoSetup(project: Project): string | undefined {
  if (!project.has('Cargo.toml')) return undefined;
  return project.has('Cargo.lock') ? 'cargo fetch --locked' : 'cargo fetch';
}
