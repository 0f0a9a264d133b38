import type { LinterDefinition } from './linter.ts';

export const golangciLint: LinterDefinition = {
  name: 'golangci-lint',
  invokedAs: /^golangci-lint(?= |$)/,
  sourceFiles: /\.go$/,
  settings: /^\.golangci\./,
  configuration: (folder) => folder.find(/^\.golangci\.(ya?ml|toml|json)$/),
  exclude: ({ project, view }) => !view(project.path).find(/^go\.mod$/),
  // By default, golangci-lint limits the number of findings, and it leaves out different ones on different commits.
  command: () => 'golangci-lint run --max-issues-per-linter=0 --max-same-issues=0 --allow-parallel-runners ./...',
  stopsAtProjects: true,
};
