import { messageOf } from '../../errors.ts';
import { type CommandFolder, shellQuote } from '../../workspace/command.ts';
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

/** The XML and lcov files that have appeared in the folder. Committed ones say nothing about this tree. */
export async function listCreatedReports(folder: CommandFolder): Promise<string[]> {
  const created = await folder.listCreatedFiles();
  return created.filter((path) => (path.endsWith('.xml') || LCOV.test(path)) && !isInstalledPackage(path));
}

/** The XML files that an earlier run left, so that a second run in the folder is not credited with them. */
export async function readEarlierReports(folder: CommandFolder): Promise<Map<string, Buffer | undefined>> {
  const earlier = new Map<string, Buffer | undefined>();
  for (const path of await listCreatedReports(folder)) {
    // A repeated run writes the same lcov again, so there an equal file does not mean an old one.
    if (!LCOV.test(path)) earlier.set(path, await folder.read(path).catch(() => undefined));
  }
  return earlier;
}

/**
 * The XML files that were written after `since`. Unlike `createdReports`, this finds them in folders that set-up or the
 * build made, and among any number of files.
 */
export async function listReportsWrittenSince(folder: CommandFolder, since: Date): Promise<string[]> {
  const marker = shellQuote(`${folder.scratch}/tests-started`);
  const find = `find . \\( -name node_modules -o -name .git \\) -prune -o -type f -name '*.xml' -newer ${marker} -print0`;
  const { stdout } = await folder.run({ script: `touch -d ${since.toISOString()} ${marker} && ${find}` });
  const paths = stdout
    .toString()
    .split('\0')
    .filter((path) => path.startsWith('./'));
  return paths
    .map((path) => path.slice(2))
    .filter((path) => !isInstalledPackage(path))
    .sort();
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
        const module = path.startsWith('/') ? undefined : MODULE.exec(path)?.[1];
        reports.junit.push({ ...(await parseJunit(text, { succeeded })), module });
      }
    } catch (error) {
      reports.warnings.push(`${path} was left out: ${messageOf(error).replace(/\.$/, '')}.`);
    }
  }
  return reports;
}
