import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { checkPipeline, commandNode } from '../support/pipelines.ts';
import { newFolder } from '../support/processes.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const SETUP = checkPipeline([commandNode('one')]);
const DEBUG = { RUNNER_DEBUG: '1' };
const FORGED_COMMANDS = '\n::warning::forged ##[warning]forged';

/** The lines that the runner would execute as workflow commands. */
const workflowCommands = ({ stdout, stderr }) => `${stdout}\n${stderr}`.match(/^[\s\u0085]*::.*|##\[.*/gm) ?? [];

describe('the debug log', () => {
  test('is off by default', async () => {
    const job = await createScenario(SETUP).open();
    expect(job.outputs.status).toBe('success');
    expect(job.stdout + job.stderr).not.toContain('[debug]');
  });

  test('lists each request, retry and rate-limit wait under RUNNER_DEBUG, without the token', async () => {
    const { github, repo, open } = createScenario(SETUP);
    const token = github.tokens.actions();
    const path = `/repos/${repo.fullName}/pulls/1`;
    const reading = { method: 'GET', path: new RegExp(`^${path}$`) };
    github.fail({ ...reading, status: 502 });
    github.fail({ ...reading, status: 429, headers: { 'retry-after': '1' } });
    github.fail({
      method: 'POST',
      path: /\/statuses\//,
      when: (body) => body.state === 'success',
      message: token + FORGED_COMMANDS,
    });
    const job = await open({ token, env: DEBUG });

    expect(job.outputs.status).toBe('success');
    const log = job.stdout.replace(/ms=\d+/g, 'ms=N');
    expect(log).toContain(
      [
        `[debug] github: GET ${path} status=502 ms=N attempt=1`,
        `[debug] github: GET ${path} status=429 ms=N attempt=2`,
        '[debug] github: Waiting for a rate limit waitMs=1000',
        `[debug] github: GET ${path} status=200 ms=N attempt=1`,
      ].join('\n'),
    );
    const requests = github.requests.filter((request) => request.token === token);
    expect(log.match(/^\[debug\] github: [A-Z]+ \//gm)).toHaveLength(requests.length);
    expect(log).toContain('[debug] github: Attempt 1 failed: GitHub answered 502 to POST /statuses/');
    expect(log).toContain('[debug] : :warning::forged');
    expect(job.stdout + job.stderr).not.toContain(token);
    expect(workflowCommands(job)).toEqual([]);
  });
});

describe('a stack', () => {
  const STACK_FRAME = /^(\[debug\] )? +at .*action\.js/m;

  test('is always printed for an unexpected error, without secrets or workflow commands', async () => {
    const { github, open } = createScenario(SETUP);
    const token = github.tokens.actions();
    const job = await open({ token, env: { GITHUB_EVENT_PATH: join(newFolder(), token + FORGED_COMMANDS) } });

    expect([job.code, job.outputs.status]).toEqual([1, 'failed']);
    expect(job.stdout).toMatch(/^Error: ENOENT/m);
    expect(job.stdout).toMatch(STACK_FRAME);
    expect(job.stdout + job.stderr).not.toContain(token);
    expect(workflowCommands(job)).toEqual([expect.stringMatching(/^::error::Unexpected error: ENOENT/)]);
  });

  test('is printed for an expected failure only under RUNNER_DEBUG', async () => {
    const { open } = createScenario(SETUP);
    const inputs = { 'dry-run': 'maybe' };
    const [quiet, verbose] = await Promise.all([open({ inputs }), open({ inputs, env: DEBUG })]);

    expect(quiet.stdout).toBe('::error::The input dry-run must be true or false, not "maybe".\n');
    expect(verbose.stdout).toMatch(STACK_FRAME);
  });
});
