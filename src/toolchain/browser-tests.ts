import { shellQuote } from '../text/shell-parser.ts';
import type { Files } from '../workspace/files.ts';
import { nodeProgramCommand, readRootProject, rootRequirementsFiles } from './root-project.ts';

export const BROWSER_FRAMEWORKS = ['playwright', 'cypress', 'selenium'] as const;

interface BrowserSettings {
  framework: 'auto' | (typeof BROWSER_FRAMEWORKS)[number];
  base_url: string;
  browser: string;
  timeout_per_test: number;
  retry_flaky: number;
}

interface BrowserRunner {
  name: string;
  /** The paths of its configuration files. */
  settings: string[];
  /**
   * A command that succeeds if the runner is installed. This and `commandFor` are unset for Selenium, which has no
   * runner.
   */
  probe?: string;
  commandFor?(paths: string[]): string;
}

export async function findBrowserRunner(files: Files, wanted: BrowserSettings): Promise<BrowserRunner | undefined> {
  const project = await readRootProject(files);
  const texts = await Promise.all(['package.json', ...rootRequirementsFiles(project)].map(project.text));
  const name =
    wanted.framework === 'auto'
      ? BROWSER_FRAMEWORKS.find((candidate) => new RegExp(`["\\n]@?${candidate}\\b`).test(`\n${texts.join('\n')}`))
      : wanted.framework;
  if (!name) return undefined;
  const settings = project.paths.filter((path) => path.startsWith(`${name}.config.`));
  if (name === 'selenium') return { name, settings };

  const program = await nodeProgramCommand(project, name);
  const { browser, timeout_per_test: timeout, retry_flaky: retries } = wanted;
  const runner = { name, settings, probe: `${program} --version` };
  if (name === 'cypress') {
    const config = JSON.stringify({ baseUrl: wanted.base_url, defaultCommandTimeout: timeout, retries });
    const options = `--browser ${browser} --config ${shellQuote(config)}`;
    return { ...runner, commandFor: (paths) => `${program} run ${options} --spec ${shellQuote(paths.join())}` };
  }
  // Playwright refuses --browser once its configuration has projects.
  let choice = (await project.findContaining(settings, /\bprojects\s*:/)) ? '' : ` --browser=${browser}`;
  if (await project.findContaining(settings, new RegExp(`name: *["']${browser}["']`))) choice = ` --project=${browser}`;
  const options = `--timeout=${timeout} --retries=${retries}${choice}`;
  // Playwright reads its file arguments as regular expressions.
  const pattern = (path: string): string => shellQuote(path.replace(/[^\w/]/g, '\\$&'));
  return { ...runner, commandFor: (paths) => `${program} test ${options} ${paths.map(pattern).join(' ')}` };
}
