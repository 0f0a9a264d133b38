// The faults that the local GitHub server and the model server inject.

import { scriptedReply } from './model-script.ts';

const API = /^\/(repos|graphql|app)\b/;
const GIT = /\/(info\/refs|git-\w+-pack)$/;
const WAIT = { 'retry-after': '1' };

/** Each entry has the share of matching requests that fail, and the fault. */
const GITHUB_FAULTS = {
  'API 403, secondary limit': [
    0.005,
    { path: API, status: 403, headers: WAIT, message: 'You have exceeded a secondary rate limit.' },
  ],
  'API 429': [0.005, { path: API, status: 429, headers: WAIT }],
  'API 502': [0.01, { path: API }],
  'API 502 after a POST took effect': [0.03, { path: API, method: 'POST', afterEffect: true }],
  'API 502 after a PATCH took effect': [0.03, { path: API, method: 'PATCH', afterEffect: true }],
  'git 429': [0.002, { path: GIT, status: 429 }],
  'git 502': [0.005, { path: GIT }],
  'git 502 after a push took effect': [0.03, { path: /git-receive-pack$/, afterEffect: true }],
};

export function injectGitHubFaults(github, { random, tally }) {
  for (const [name, [share, fault]] of Object.entries(GITHUB_FAULTS)) {
    const when = () => {
      const fails = random.chance(share);
      if (fails) tally.add('faults', name);
      return fails;
    };
    github.fail({ ...fault, times: Number.POSITIVE_INFINITY, when });
  }
}

/** Faults that last for one head. A client that ignored how a reply ended would read the last two as "no findings". */
const PERMANENT_FAULTS = {
  down: { status: 500, headers: WAIT },
  cut: { json: { findings: [] }, finish: 'length' },
  refuses: { json: { findings: [] }, finish: 'refusal' },
};

/** Returns the model server's script. */
export function modelScriptWithFaults({ random, tally }) {
  return (request) => {
    const [, health] = /case-\d+-v\d+ (\w+)/.exec(request.prompt) ?? [];
    if (PERMANENT_FAULTS[health]) {
      tally.add('faults', `model ${health}, every time`);
      return PERMANENT_FAULTS[health];
    }
    if (random.chance(0.08)) {
      const status = random.pick([429, 500, 529]);
      tally.add('faults', `model ${status}, once`);
      return { status, headers: WAIT };
    }
    return scriptedReply(request);
  };
}
