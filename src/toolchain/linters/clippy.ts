import { foldersUpFrom } from '../../workspace/files.ts';
import type { LinterDefinition } from './linter.ts';

export const clippy: LinterDefinition = {
  name: 'clippy',
  invokedAs: /^cargo( \+\S+)? clippy\b/,
  sourceFiles: /\.rs$/,
  settings: /clippy\.toml$|^rust-toolchain|^config\.toml$/,
  configuration: (folder) => folder.find(/^Cargo\.toml$/),
  ownFolderOnly: true,
  // Running Clippy in a workspace's root also covers the workspace's members.
  async exclude({ project, view }) {
    for (const folder of foldersUpFrom(project.path)) {
      if (await view(folder).findContaining(['Cargo.toml'], /^\[workspace[.\]]/m)) return folder !== project.path;
    }
    return false;
  },
  command: () => 'cargo clippy --workspace --all-targets --keep-going --color never',
  findingCodes: [101],
};
