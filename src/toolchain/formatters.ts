// What nodes use to find and run formatters.
export { withinChangedLines } from './formatters/changed-lines.ts';
export { findFormatters } from './formatters/find.ts';
export type { Formatter } from './formatters/formatter.ts';
export { type FormatterFailure, runFormatter, runsFormatter } from './formatters/run.ts';
export { isKeptFormatted, sampleFilesNear } from './formatters/samples.ts';
