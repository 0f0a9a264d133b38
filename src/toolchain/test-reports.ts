import { messageOf } from '../errors.ts';
import type { Folder } from '../workspace/command.ts';
import { readJunit } from './reports/junit.ts';
import { type LineCoverage, readLcov } from './reports/lcov.ts';
import { createPathResolver, isInstalledPackage } from './reports/paths.ts';
import type { TestResults } from './reports/test-results.ts';
import { reportText } from './reports/text.ts';

const LCOV = /(^|\/)lcov[^/]*\.info$|\.lcov$/;
const NAMED_LIKE_JUNIT = /junit[^/]*$|(^|\/)TEST-[^/]*$/i;

interface TestReports {
  junit: TestResults[];
  lcov: LineCoverage[];
  warnings: string[];
}

/** The XML and lcov files that have appeared in the folder. Committed ones say nothing about this tree. */
export async function createdReports(folder: Folder): Promise<string[]> {
  const created = await folder.created();
  return created.filter((path) => (path.endsWith('.xml') || LCOV.test(path)) && !isInstalledPackage(path));
}

/** The XML files that an earlier run left, so that a second run in the folder is not credited with them. */
export async function earlierReports(folder: Folder): Promise<Map<string, Buffer | undefined>> {
  const earlier = new Map<string, Buffer | undefined>();
  for (const path of await createdReports(folder)) {
    // A repeated run writes the same lcov again, so there an equal file does not mean an old one.
    if (!LCOV.test(path)) earlier.set(path, await folder.read(path).catch(() => undefined));
  }
  return earlier;
}

export async function readTestReports(
  folder: Folder,
  paths: string[],
  earlier?: Map<string, Buffer | undefined>,
): Promise<TestReports> {
  const resolve = createPathResolver(folder.root, []);
  const reports: TestReports = { junit: [], lcov: [], warnings: [] };
  for (const path of paths) {
    try {
      const bytes = await folder.read(path);
      if (!bytes || earlier?.get(path)?.equals(bytes)) continue;
      const text = reportText(bytes);
      if (LCOV.test(path)) reports.lcov.push(readLcov(text, resolve));
      else if (NAMED_LIKE_JUNIT.test(path) || /<(\w+:)?testsuites?[\s/>]/.test(text.slice(0, 4096))) {
        reports.junit.push(await readJunit(text, resolve));
      }
    } catch (error) {
      reports.warnings.push(`${path} was left out: ${messageOf(error).replace(/\.$/, '')}.`);
    }
  }
  return reports;
}
