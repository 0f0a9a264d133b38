import { posix } from 'node:path';
import { foldersUpFrom } from '../../workspace/files.ts';
import type { FolderView } from '../folder-view.ts';
import type { FormatterDefinition } from './formatter.ts';

/** Without Cargo, rustfmt assumes the 2015 edition, in which `async` is a syntax error. */
async function editionOption(folder: FolderView, path: string): Promise<string> {
  // A crate can inherit its edition from a workspace, whose manifest may be above the project.
  for (const parent of foldersUpFrom(posix.join(folder.path, path, '..'))) {
    const manifest = await folder.text(posix.relative(folder.path, `${parent}/Cargo.toml`));
    const edition = /^edition *= *["'](\d{4})/m.exec(manifest)?.[1];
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
