import { expect, it } from 'vitest';
import { brokenBubblewrap } from '../support/app.ts';
import { localRepo } from '../support/cli.ts';
import { sluiceFiles, TYPO } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const command = (id, script) => ({ id, type: 'Command', on_failure: 'continue', config: { command: script } });

it("enforces Cortivex's allow list, and reports each restriction that is not enforced", async () => {
  const config = {
    sandbox: {
      runtime: 'container',
      resource_limits: { cpu_cores: 1, network: 'none' },
      filesystem: { writable_paths: ['/scratch'], blocked_paths: ['/srv'] },
    },
    command_policy: { mode: 'allowlist', node_allowlists: { Command: ['echo *'] } },
    cost_gates: { cooldown_after_breach: { duration_minutes: 5, require_manual_override: true } },
  };
  const { open, report } = createScenario({ config, check: [command('listed', 'echo a b'), command('other', 'ls')] });
  const { result } = await open();
  expect(result.nodes.map(({ id, status }) => `${id} ${status}`)).toEqual(['listed success', 'other failed']);
  const text = report().replaceAll('\\', '');
  for (const key of ['runtime', 'cpu_cores', 'network', 'writable_paths', 'blocked_paths', 'require_manual_override'])
    expect(text).toContain(key);
});

it('refuses commands without the sandbox when the configuration requires it', async () => {
  const config = { sandbox: { capabilities_drop: ['ALL'], resource_limits: { cpu_cores: 1 } } };
  const repo = localRepo(sluiceFiles({ config, check: [command('step', 'true')] }), TYPO);
  const { code, stdout } = await repo.sluice(['run', '--json'], {
    env: { PATH: `${brokenBubblewrap()}:${repo.env.PATH}` },
  });
  expect(code).toBe(1);
  expect(stdout).toContain('sandbox.required');
  expect(JSON.parse(stdout).notes).toContainEqual(expect.stringContaining('"cpu_cores" is not enforced'));
});
