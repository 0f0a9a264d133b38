// Merges a configuration file with its bases. In every list of files here, a file comes before the file that it extends.

import type { Schema } from '../node-descriptor.ts';
import type { ProblemReporter, ValuePath } from '../problem.ts';
import { isRecord, mapValues, schemaProperties } from '../schema/inspect.ts';
import { configurationSchema } from './configuration.ts';
import type { ConfigurationFile } from './file.ts';

/** The keys of all files, and a reporter that assigns each problem to the file that supplied the value. */
export interface MergedConfiguration {
  data: Record<string, unknown>;
  report: ProblemReporter;
  sourceOf(path: ValuePath): ConfigurationFile;
}

export function mergeConfigurationFiles(own: ConfigurationFile, bases: ConfigurationFile[]): MergedConfiguration {
  const files = [own, ...bases];
  const data = files.map((file) => file.data).reduceRight((base, next) => mergeMaps(base, next, configurationSchema));

  function sourceOf(path: ValuePath): ConfigurationFile {
    const depth = depthReached(data, path);
    return files.find((file) => depthReached(file.data, path) >= depth) ?? own;
  }
  const report: ProblemReporter = {
    error: (at, ...problem) => ('line' in at ? own : sourceOf(at)).log.error(at, ...problem),
    warn: (at, ...problem) => ('line' in at ? own : sourceOf(at)).log.warn(at, ...problem),
  };
  return { data, report, sourceOf };
}

/**
 * Maps merge key by key. A list is replaced whole, and so is an entry whose name the user chose. Otherwise, an MCP server
 * with a new command would still receive the secrets that the base gave to the old one.
 */
function mergeMaps(
  base: Record<string, unknown>,
  own: Record<string, unknown>,
  schema: Schema,
): Record<string, unknown> {
  const merged = mapValues(schemaProperties(schema), (keySchema, key) => {
    const [baseValue, ownValue] = [base[key], own[key]];
    return isRecord(baseValue) && isRecord(ownValue) ? mergeMaps(baseValue, ownValue, keySchema) : undefined;
  });
  return { ...base, ...own, ...merged };
}

/** Returns how many steps of the path exist in the value. */
function depthReached(value: unknown, [step, ...rest]: ValuePath): number {
  if (step === undefined || typeof value !== 'object' || value === null || !Object.hasOwn(value, step)) return 0;
  return 1 + depthReached(Reflect.get(value, step), rest);
}
