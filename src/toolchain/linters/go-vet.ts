import type { LinterDefinition } from './linter.ts';

export const goVet: LinterDefinition = {
  name: 'go vet',
  invokedAs: /^go vet\b/,
  sourceFiles: /\.go$/,
  settings: /\.[sch]$/,
  configuration: (folder) => folder.find(/^go\.mod$/),
  ownFolderOnly: true,
  command: () => 'go vet ./...',
  stopsAtProjects: true,
};
