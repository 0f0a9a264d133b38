// Finds and reads the JUnit and lcov files that a test command wrote.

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

export interface JunitFile extends JunitReport {
  /** The Maven module or Gradle project that wrote it, from the repository's root. */
  module?: string;
}

interface TestReports {
  junit: JunitFile[];
  lcov: LineCoverage[];
  warnings: string[];
}

/** Lists the XML and lcov files that were created in the folder. Committed reports do not describe this run. */
export async function listCreatedReports(folder: CommandFolder): Promise<string[]> {
  const created = await folder.listCreatedFiles();
  return created.filter((path) => (path.endsWith('.xml') || LCOV.test(path)) && !isInstalledPackage(path));
}

/** Reads the XML files of an earlier run in the same folder, so that they are not counted for the next run. */
export async function readEarlierReports(folder: CommandFolder): Promise<Map<string, Buffer | undefined>> {
  const earlier = new Map<string, Buffer | undefined>();
  for (const path of await listCreatedReports(folder)) {
    // A repeated run writes the same lcov file again, so an unchanged lcov file is not necessarily old.
    if (!LCOV.test(path)) earlier.set(path, await folder.read(path).catch(() => undefined));
  }
  return earlier;
}

/**
 * Lists the XML files that were written after `since`. Unlike `listCreatedReports`, this also looks in folders that
 * set-up created, and it has no limit on the number of files.
 */
export async function listReportsWrittenSince(folder: CommandFolder, since: Date): Promise<string[]> {
  const marker = shellQuote(`${folder.scratch}/tests-started`);
  const find = `find . \\( -name node_modules -o -name .git \\) -prune -o -type f -name '*.xml' -newer ${marker} -print0`;
  const { stdout } = await folder.run({ script: `touch -d ${since.toISOString()} ${marker} && ${find}` });
  const paths = filterMatching(stdout.toString().split('\0'), /^\.\//).map((path) => path.slice(2));
  return paths.filter((path) => !isInstalledPackage(path)).sort();
}

export async function readTestReports(
  folder: CommandFolder,
  paths: string[],
  { earlier, succeeded }: { earlier?: Map<string, Buffer | undefined>; succeeded: boolean },
): Promise<TestReports> {
  const resolve = createPathResolver(folder.root, []);
  const reports: TestReports = { junit: [], lcov: [], warnings: [] };
  for (const path of paths.filter((one) => !COPIED_RESOURCE.test(one))) {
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
