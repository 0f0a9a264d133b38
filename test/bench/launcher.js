import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { newFolder, ROOT } from '../support/processes.ts';
import { medians, timed } from './timing.js';

export async function measure() {
  const event = join(newFolder(), 'event.json');
  writeFileSync(event, JSON.stringify({ action: 'created', comment: { body: 'Looks good', user: { type: 'User' } } }));
  const env = { GITHUB_EVENT_NAME: 'issue_comment', GITHUB_EVENT_PATH: event };
  const node =
    (...args) =>
    () =>
      timed(() => execFileSync(process.execPath, args, { env }));
  const [own, bare] = await medians(21, node(join(ROOT, 'action/main.js')), node('-e', '0'));
  const value = `${own.toFixed(0)} ms (${(own / bare).toFixed(2)}×)`;
  return [
    {
      figure: 'The Action on an event that it ignores',
      value,
      baseline: `\`node -e 0\` ${bare.toFixed(0)} ms`,
      target: '2×',
      met: own <= 2 * bare,
    },
  ];
}
