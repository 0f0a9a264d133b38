// Prepares real repositories for the benchmarks. BENCH_CLONES names a folder of clones, and the last commit of each clone
// is the pull request.
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { parseRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { affectedProjects } from '../../src/toolchain/projects/affected.ts';
import { detectProjects } from '../../src/toolchain/projects/detect.ts';
import { commandsWithDependencies } from '../../src/toolchain/projects/project.ts';
import { toShellScript } from '../../src/workspace/command.ts';
import { buildEnvironment } from '../../src/workspace/sandbox/environment.ts';
import { localRepo } from '../support/cli.ts';
import { sluiceFiles } from '../support/samples.ts';
import { timed } from './timing.js';

const COMMENT_MARKS = [
  [/\.([cm]?[jt]sx?|go|rs|java|kt|cs|c|cc|cpp|h)$/, '//'],
  [/\.(py|rb)$/, '#'],
];

export const seconds = (ms) => `${(ms / 1000).toFixed(1)} s`;

/** Returns one row for each clone, from `measureClone`. If a clone cannot be measured, its row has the reason. */
export async function measureClones(figure, target, measureClone) {
  const folder = process.env.BENCH_CLONES;
  if (!folder) return [{ figure, value: 'Skipped, because BENCH_CLONES does not name a folder of clones', target }];
  const rows = [];
  for (const name of readdirSync(folder).filter((each) => existsSync(join(folder, each, '.git')))) {
    const row = await openClone(resolve(folder, name))
      .then(measureClone)
      .catch((error) => ({ value: `Not measured: ${error.message.split('\n')[0]}` }));
    rows.push({ figure: `${figure}: ${name}`, target, ...row });
  }
  return rows;
}

/** Copies the clone, and runs its commands once in each way, so that both have warm caches. */
async function openClone(path) {
  const repo = localRepo({});
  repo.git('fetch', '--quiet', '--tags', path, 'HEAD:refs/heads/original');
  repo.git('reset', '--quiet', '--hard', 'original~1');
  repo.commit(sluiceFiles({ config: { sandbox: { network: false } } }));
  repo.git('checkout', '--quiet', '-b', 'feature');
  repo.git('cherry-pick', '--mainline', '1', 'original');
  const changed = repo.git('diff', '--name-only', '--diff-filter=d', 'main').split('\n');
  const commands = await detectCommands(repo, changed);
  const { env } = buildEnvironment(process.env, { passEnv: [], commandEnv: {}, credentials: [], network: true });
  let revision = 0;

  /** Adds a comment to a source file that the pull request changes. */
  function pushCommit() {
    const [source] = COMMENT_MARKS.flatMap(([names, mark]) =>
      changed.filter((file) => names.test(file)).map((file) => ({ file, mark })),
    );
    if (!source) throw new Error("The clone's last commit changes no source file.");
    const text = readFileSync(join(repo.root, source.file), 'utf8');
    repo.commit({ [source.file]: `${source.mark} Revision ${++revision}.\n${text}` });
  }

  /** Returns the time that the commands take one after another, in a clean checkout and without the sandbox. */
  async function runByHand() {
    const ms = await timed(async () => {
      for (const command of commands) {
        const options = { cwd: repo.root, env: { ...repo.env, ...env, ...command.env }, maxBuffer: 2 ** 28 };
        await promisify(execFile)('sh', ['-c', toShellScript(command)], options).catch(({ code }) => {
          const isMissing = code === 127 && command.ifInstalled;
          if (!isMissing) throw new Error(`${command.summary ?? command.script} exited with code ${code}.`);
        });
      }
    });
    repo.git('reset', '--quiet', '--hard');
    repo.git('clean', '-fdxq');
    return ms;
  }

  /** Returns the time from the start of the CLI's process to its exit. */
  function runSluice(args = [], moreEnv = {}) {
    return timed(async () => {
      const { json, stderr } = await repo.sluice(['run', 'pr-review', '--json', ...args], {
        env: { ...env, ...moreEnv },
      });
      const tests = json?.nodes?.find(({ id }) => id === 'test');
      if (json?.verdict !== 'success' || tests.status !== 'success')
        throw new Error(`The run did not pass. ${tests?.summary ?? stderr}`);
    });
  }

  await runByHand();
  await runSluice();
  return { pushCommit, runByHand, runSluice };
}

/** Returns the set-up, build, lint and test commands that Sluice detects for the changed files. */
async function detectCommands({ root, git }, changed) {
  const paths = git('ls-files', '-z').split('\0').filter(Boolean);
  const files = { list: async () => paths, read: async (path) => readFileSync(join(root, path)) };
  const all = await detectProjects(files, parseRepositoryConfig([]).configuration);
  const affected = affectedProjects(all, changed);
  return [
    ...['setup', 'build'].flatMap((phase) => commandsWithDependencies(affected, all, phase)),
    ...['lint', 'test'].flatMap((phase) => affected.flatMap((project) => project[phase])),
  ];
}
