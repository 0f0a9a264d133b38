// The Action's sandbox on GitHub's own runners and on self-hosted runners.

import { chmodSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { setUpSandboxOnHostedRunner } from '../../src/workspace/sandbox/hosted-runner.ts';
import { writeFiles } from '../../src/workspace/sandbox/paths.ts';
import { probeSandbox } from '../../src/workspace/sandbox/sandbox.ts';
import { findNode } from '../support/outputs.ts';
import { checkPipeline, commandNode } from '../support/pipelines.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';
import { requireProgram } from '../support/programs.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const { works: hasSandbox } = await probeSandbox(cleanEnv());

const INSTALL = expect.stringMatching(/^apt-get install .* bubblewrap$/);
const SYSCTL = 'sysctl -w kernel.apparmor_restrict_unprivileged_userns=0';

/**
 * Simulates a runner whose PATH has the system's programs, except that bubblewrap is missing and that sudo, apt-get and
 * sysctl are stand-ins. These change only files in a temporary folder.
 */
function simulateRunner({ kind = 'github-hosted', installed = false, restricted = true, apt = 'works' } = {}) {
  const [bin, state] = [newFolder(), newFolder()];
  const script = (path, body) => writeFileSync(path, `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  script(
    join(state, 'bwrap'),
    `[ -e ${state}/restricted ] && { echo "bwrap: setting up uid map: Permission denied" >&2; exit 1; }
     exec ${requireProgram(['bwrap'])} "$@"`,
  );
  script(
    join(bin, 'sudo'),
    `echo "$*" >> ${state}/calls; env >> ${state}/environment; name=$1; shift; exec ${bin}/$name "$@"`,
  );
  script(join(bin, 'sysctl'), `rm -f ${state}/restricted`);
  script(
    join(bin, 'apt-get'),
    `[ -e ${state}/offline ] && { echo "E: Failed to fetch" >&2; exit 100; }
     [ $1 = update ] && exec rm -f ${state}/outdated
     [ -e ${state}/outdated ] && { echo "E: Unable to locate package" >&2; exit 100; }
     cp ${state}/bwrap ${bin}/bwrap`,
  );
  for (const name of readdirSync('/usr/bin').filter((each) => each !== 'bwrap' && !existsSync(join(bin, each))))
    symlinkSync(join('/usr/bin', name), join(bin, name));
  if (!existsSync(join(bin, 'node'))) symlinkSync(process.execPath, join(bin, 'node'));
  if (installed) symlinkSync(join(state, 'bwrap'), join(bin, 'bwrap'));
  writeFiles(state, { calls: '', environment: '', [apt]: '', ...(restricted && { restricted: '' }) });
  return {
    env: { PATH: bin, RUNNER_ENVIRONMENT: kind },
    sudoCalls: () => readFileSync(join(state, 'calls'), 'utf8').split('\n').filter(Boolean),
    sudoEnvironment: () => readFileSync(join(state, 'environment'), 'utf8'),
  };
}

/** Prints whether the environment of a parent process, up to the Action, has the job's token or the model key. */
const READ_PARENTS = `
const read = (path) => { try { return require('node:fs').readFileSync(path, 'utf8'); } catch { return ''; } };
let text = '';
for (let pid = process.ppid; pid > 0; pid = Number(/PPid:\\s+(\\d+)/.exec(read('/proc/' + pid + '/status'))?.[1])) {
  text += read('/proc/' + pid + '/environ');
  if (read('/proc/' + pid + '/cmdline').includes('action/main.js')) break;
}
console.log(JSON.stringify({ token: text.includes('ghs_'), key: text.includes('ANTHROPIC_API_KEY') }));
`;

async function runOn(runner, pull) {
  const pipeline = checkPipeline([commandNode('test', 'node parents.js')]);
  const scenario = createScenario(pipeline, { files: { 'parents.js': READ_PARENTS }, ...pull });
  const job = await scenario.open({ env: { ...scenario.models.env, ...runner.env } });
  return { ...job, ...scenario.checkStates(), node: findNode(job.result, 'test'), report: scenario.report() };
}

describe.runIf(hasSandbox)('a runner without bubblewrap', () => {
  test.each([
    { author: 'renovate[bot]', branch: 'renovate/left-pad-1.x' },
    { author: 'dependabot[bot]', branch: 'dependabot/npm_and_yarn/left-pad-1.3.0' },
    { author: 'alice' },
  ])("gets the sandbox if it is GitHub's own, so a test by $author passes and sees no secret", async (pull) => {
    const runner = simulateRunner();
    const { code, status, node } = await runOn(runner, pull);
    expect([code, status]).toEqual([0, 'success']);
    expect(JSON.parse(node.output)).toEqual({ token: false, key: false });
    expect(runner.sudoCalls()).toEqual([INSTALL, SYSCTL]);
    expect(runner.sudoEnvironment()).not.toMatch(/ghs_|API_KEY/);
  });

  test.each([
    [{ kind: 'self-hosted' }, [], ''],
    [{ apt: 'offline' }, [INSTALL, 'apt-get update -qq', INSTALL], 'E: Failed to fetch'],
  ])('does not run untrusted code with %j, and the report says what to install', async (options, calls, log) => {
    const runner = simulateRunner(options);
    const { status, node, report, stdout } = await runOn(runner, { author: 'renovate[bot]', branch: 'renovate/a' });
    expect([status, node.error.kind]).toEqual(['error', 'refused']);
    expect(report).toContain('sudo apt-get install bubblewrap');
    expect(runner.sudoCalls()).toEqual(calls);
    expect(stdout).toContain(log);
  });
});

test.runIf(hasSandbox).each([
  [{ installed: true, restricted: false }, []],
  [{ installed: true }, [SYSCTL]],
  [{ restricted: false }, [INSTALL]],
  [{ restricted: false, apt: 'outdated' }, [INSTALL, 'apt-get update -qq', INSTALL]],
])('a hosted runner with %j is changed only as far as necessary', async (options, calls) => {
  const runner = simulateRunner(options);
  await setUpSandboxOnHostedRunner(runner.env, () => {});
  expect(runner.sudoCalls()).toEqual(calls);
  expect(await probeSandbox(runner.env)).toEqual({ works: true });
});

test.runIf(hasSandbox)(
  "a fork's test sees the toolchains in /opt, but not the runner's key or other folders",
  async () => {
    const opt = newFolder();
    const files = {
      'actions-runner/.credentials_rsaparams': 'key',
      'actions-runner/_diag/Runner.log': 'log',
      'actions-runner/bin/listener': '',
      'actions-runner/_work/_tool/go/VERSION': 'runner-cache',
      'billing/secret.txt': 'secret',
      'hostedtoolcache/ruby/VERSION': 'hosted-cache',
      'tool/bin/tool': '#!/bin/sh\ncat /opt/tool/share/data',
      'tool/share/data': 'on-path',
      'browser/browser': '#!/bin/sh\ncat /opt/browser/data',
      'browser/data': 'linked',
    };
    writeFiles(opt, Object.fromEntries(Object.entries(files).map(([path, text]) => [path, `${text}\n`])));
    for (const program of ['tool/bin/tool', 'browser/browser']) chmodSync(join(opt, program), 0o755);
    const links = newFolder();
    symlinkSync('/opt/browser/browser', join(links, 'browser'));
    const readable = Object.keys(files).filter((path) => !/^(tool|browser)\/|listener/.test(path));
    const script = `tool; browser; cd /opt; cat ${readable.join(' ')} 2>/dev/null || true`;
    const { pr, run } = createScenario(checkPipeline([commandNode('test', 'sh look.sh')]), {
      files: { 'look.sh': script },
      fork: true,
    });

    const env = {
      EXTRA_OPT: opt,
      PATH: [
        '/opt/tool/bin',
        '/opt/actions-runner',
        '/opt/actions-runner/bin',
        links,
        dirname(process.execPath),
        '/usr/bin',
        '/bin',
      ].join(':'),
      RUNNER_ENVIRONMENT: 'self-hosted',
      RUNNER_TOOL_CACHE: '/opt/actions-runner/_work/_tool',
    };
    const { result, stderr } = await run(pr.comment('alice', '/sluice run'), {
      env,
      launcher: 'test/support/with-opt-folder.js',
    });
    expect(result, stderr).toBeDefined();
    expect(findNode(result, 'test').output.trim().split('\n')).toEqual([
      'on-path',
      'linked',
      'runner-cache',
      'hosted-cache',
    ]);
  },
);
