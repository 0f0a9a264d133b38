// Finds and reads the JUnit and lcov files that a test command wrote.

import { unique } from '../../collections.ts';
import { messageOf } from '../../errors.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import type { CommandFolder } from '../../workspace/command.ts';
import { capture, filterMatching } from '../patterns.ts';
import { type JunitReport, parseJunit } from '../reports/junit.ts';
import { type LineCoverage, parseLcov } from '../reports/lcov.ts';
import { createPathResolver, isInstalledPackage } from '../reports/paths.ts';
import { decodeReport } from '../reports/report-text.ts';

const LCOV = /(^|\/)lcov[^/]*\.info$|\.lcov$/;
const NAMED_LIKE_JUNIT = /junit[^/]*$|(^|\/)TEST-[^/]*$/i;

/** Builds copy test data here, which may include JUnit reports. */
const COPIED_RESOURCE = /(^|\/)(target\/(test-)?classes|build\/resources)\//;
/** The folder above Maven's or Gradle's output folder. */
const MODULE = /^(.+?)\/(?:target|build)\//;
/** Matches signs that a command writes JUnit reports. They may be in a folder that existed before the command ran. */
const WRITES_REPORTS = /\b(mvnw?|gradlew?)\b|junit|\.xml\b|BUILD (SUCCESS|FAIL)|^(\[\w+\] )?Tests run: /im;

export interface JunitFile extends JunitReport {
  /** The Maven module or Gradle project that wrote it, from the repository's root. */
  module?: string;
}

type Contents = Map<string, Buffer | undefined>;

interface TestReports {
  junit: JunitFile[];
  lcov: LineCoverage[];
  warnings: string[];
}

/** Call this before a test command runs. The function that it returns reads the reports that the command wrote. */
export async function trackReports(
  folder: CommandFolder,
): Promise<
  ({
    definition,
    output,
    succeeded,
  }: {
    definition: string;
    output: string;
    succeeded: boolean;
  }) => Promise<TestReports>
> {
  // The XML files of an earlier run in this folder must not be counted again. But a repeated run writes the same lcov
  // file again, so an unchanged lcov file is not necessarily old.
  const earlier: Contents = new Map();
  for (const path of await listCreatedReports(folder))
    if (!LCOV.test(path)) earlier.set(path, await folder.read(path).catch(() => undefined));
  // The time is rounded up, so that a file from earlier in this millisecond does not count as new.
  const started = new Date(Date.now() + 1);

  return async ({ definition, output, succeeded }: { definition: string; output: string; succeeded: boolean }) => {
    const mayWriteReports = WRITES_REPORTS.test(`${definition}\n${output.replace(/^.*pytest-junit-.*$/gm, '')}`);
    const written = mayWriteReports ? await listReportsWrittenSince(folder, started) : [];
    for (const path of written) earlier.delete(path);
    return readTestReports(folder, unique([...written, ...(await listCreatedReports(folder))]), succeeded, earlier);
  };
}

/** Lists the XML and lcov files that were created in the folder. Committed reports do not describe this run. */
async function listCreatedReports(folder: CommandFolder): Promise<string[]> {
  const created = await folder.listCreatedFiles();
  return created.filter((path) => (path.endsWith('.xml') || LCOV.test(path)) && !isInstalledPackage(path));
}

/**
 * Lists the XML files that were written after `since`. Unlike `listCreatedReports`, this also looks in folders that
 * set-up created, and it has no limit on the number of files.
 */
async function listReportsWrittenSince(folder: CommandFolder, since: Date): Promise<string[]> {
  const marker = shellQuote(`${folder.scratch}/tests-started`);
  const find = `find . \\( -name node_modules -o -name .git \\) -prune -o -type f -name '*.xml' -newer ${marker} -print0`;
  const { stdout } = await folder.run({ script: `touch -d ${since.toISOString()} ${marker} && ${find}` });
  const paths = filterMatching(stdout.toString().split('\0'), /^\.\//).map((path) => path.slice(2));
  return paths.filter((path) => !isInstalledPackage(path)).sort();
}

/** `succeeded` says whether the command exited with 0. A file that still has its `earlier` content is left out. */
export async function readTestReports(
  folder: CommandFolder,
  paths: string[],
  succeeded: boolean,
  earlier?: Contents,
): Promise<TestReports> {
  const resolve = createPathResolver(folder.root, []);
  const reports: TestReports = { junit: [], lcov: [], warnings: [] };
  for (const path of paths.filter((each) => !COPIED_RESOURCE.test(each))) {
    try {
      const bytes = await folder.read(path);
      if (!bytes || earlier?.get(path)?.equals(bytes)) continue;
      const text = decodeReport(bytes);
      if (LCOV.test(path)) reports.lcov.push(parseLcov(text, resolve));
      else if (NAMED_LIKE_JUNIT.test(path) || /<(\w+:)?testsuites?[\s/>]/.test(text.slice(0, 4096))) {
        const module = path.startsWith('/') ? undefined : capture(path, MODULE);
        reports.junit.push({ ...(await parseJunit(text, { succeeded })), module });
      }
    } catch (error) {
      reports.warnings.push(`${path} was left out: ${messageOf(error).replace(/\.$/, '')}.`);
    }
  }
  return reports;
}
