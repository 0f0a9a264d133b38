// What a project's files say about the linters and formatters that it uses.
import { posix } from 'node:path';
import { decodeText } from '../text/decode.ts';
import type { Files } from '../workspace/files.ts';
import type { Project } from './projects/project.ts';
import { asObject, type JsonObject } from './untyped-data.ts';

/** One folder of a tree. All paths are relative to it. */
export interface FolderView {
  /** From the repository's root. */
  path: string;
  /** Every file in it, at any depth. */
  paths: string[];
  /** The first file directly in it whose name matches. */
  find(name: RegExp): string | undefined;
  /** Empty for a file that is missing. */
  text(path: string): Promise<string>;
  /** Empty if package.json is missing or broken. */
  packageJson(): Promise<JsonObject>;
}

export function isInside(folder: string, path: string): boolean {
  return folder === '.' || path === folder || path.startsWith(`${folder}/`);
}

/** The folder itself, then each folder above it up to the root. */
export function foldersUpFrom(folder: string): string[] {
  const parent = posix.dirname(folder);
  return parent === folder ? [folder] : [folder, ...foldersUpFrom(parent)];
}

/** Gives a view of any folder, and reads each file once. */
export async function openFolderViews(files: Files): Promise<(folder: string) => FolderView> {
  const tree = await files.list();
  const known = new Set(tree);
  const texts = new Map<string, Promise<string>>();
  const views = new Map<string, FolderView>();
  const read = async (path: string): Promise<string> =>
    known.has(path) ? decodeText((await files.read(path)) ?? Buffer.alloc(0)) : '';

  function create(folder: string): FolderView {
    const prefix = folder === '.' ? '' : `${folder}/`;
    const paths = tree.filter((path) => path.startsWith(prefix)).map((path) => path.slice(prefix.length));
    const names = paths.filter((path) => !path.includes('/'));
    const text = (path: string): Promise<string> => {
      const whole = posix.join(folder, path);
      const pending = texts.get(whole) ?? read(whole);
      texts.set(whole, pending);
      return pending;
    };
    const packageJson = async (): Promise<JsonObject> => parsed(await text('package.json'));
    return { path: folder, paths, find: (name) => names.find((one) => name.test(one)), text, packageJson };
  }

  return (folder) => {
    const view = views.get(folder) ?? create(folder);
    views.set(folder, view);
    return view;
  };
}

function parsed(text: string): JsonObject {
  try {
    return asObject(JSON.parse(text));
  } catch {
    return {};
  }
}

/** The first of these files that has a line matching `section`. */
export async function findFileMatching(
  view: FolderView,
  names: string[],
  section: RegExp,
): Promise<string | undefined> {
  for (const name of names) if (section.test(await view.text(name))) return name;
  return undefined;
}

/** "package.json" if it has this top-level key. */
export async function packageJsonKey(view: FolderView, key: string): Promise<string | undefined> {
  return (await view.packageJson())[key] ? 'package.json' : undefined;
}

export async function declaresNodePackage(view: FolderView, name: string): Promise<boolean> {
  const { dependencies, devDependencies, optionalDependencies } = await view.packageJson();
  return [dependencies, devDependencies, optionalDependencies].some((group) => name in asObject(group));
}

/** Whether the package is among the dependencies that the project's set-up installs. Other groups do not count. */
export async function declaresPythonPackage(view: FolderView, name: string, project: Project): Promise<boolean> {
  const setup = project.setup.map(({ script, definition }) => definition ?? script).join('\n');
  const setupWords = new Set(setup.split(/[^\w./-]+/));
  const requirement = new RegExp(`(^|["'])${name}\\s*($|["'\\[<>=~!;@#])`, 'im');
  const lists = view.paths.filter((path) => path.endsWith('.txt') && setupWords.has(path));
  if (await findFileMatching(view, lists, requirement)) return true;

  let table = '';
  let key = '';
  for (const line of (await view.text('pyproject.toml')).split(/\r?\n/).map((text) => text.trim())) {
    table = /^\[+([^\]"',]+)\]+$/.exec(line)?.[1] ?? table;
    key = /^([\w-]+) *=/.exec(line)?.[1] ?? key;
    if (line.startsWith('#') || !/dependenc/.test(table + key) || !requirement.test(line)) continue;
    const group = table.startsWith('tool.poetry') ? (/group\.([\w-]+)/.exec(table)?.[1] ?? 'dev') : key;
    if (setupWords.has(group) || (table === 'project' && key === 'dependencies')) return true;
    if (group === 'dev' && table !== 'project.optional-dependencies' && /\b(uv sync|poetry|pdm)\b/.test(setup)) {
      return true;
    }
  }
  return false;
}
