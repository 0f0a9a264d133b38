import type { FormatterDefinition } from './formatter.ts';

export const gofmt: FormatterDefinition = {
  name: 'gofmt',
  invokedAs: /^gofmt(?= |$)/,
  sourceFiles: /^(?!(.*\/)?(vendor|testdata)\/).*\.go$/,
  configuration: (folder) => folder.find(/^go\.mod$/),
  convention: /go\.mod$/,
  formatsLayout: true,
  command: () => 'gofmt -w',
  rewrite: { add: '-w', flags: /^-[ldw]$/ },
};
