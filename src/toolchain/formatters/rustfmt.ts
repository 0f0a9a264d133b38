import { posix } from 'node:path';
import { type FolderView, foldersUpFrom } from '../folder-view.ts';
import type { FormatterDefinition } from './formatter.ts';

/** Without Cargo, rustfmt assumes the 2015 edition, in which `async` is a syntax error. */
async function editionOption(folder: FolderView, path: string): Promise<string> {
  const crates = foldersUpFrom(posix.dirname(path));
  // A crate can inherit its edition from a workspace, whose manifest may be above the project.
  const above = foldersUpFrom(folder.path).map((parent) => posix.relative(folder.path, parent));
  for (const crate of [...crates, ...above]) {
    const edition = /^edition *= *["'](\d{4})/m.exec(await folder.text(posix.join(crate, 'Cargo.toml')))?.[1];
    if (edition) return ` --edition ${edition}`;
  }
  return '';
}

export const rustfmt: FormatterDefinition = {
  name: 'rustfmt',
  invokedAs: /^(cargo( \+\S+)? fmt\b|rustfmt(?= |$))/,
  sourceFiles: /\.rs$/,
  configuration: (folder) => folder.find(/^\.?rustfmt\.toml$/) ?? folder.find(/^Cargo\.toml$/),
  convention: /Cargo\.toml$/,
  formatsLayout: true,
  // By default, rustfmt also formats every module that a file declares.
  command: async (folder, path) => `rustfmt --config skip_children=true${await editionOption(folder, path)}`,
  rewrite: { flags: /^--check$/ },
  configOption: { name: /rustfmt/, option: '--config-path' },
};
