// How the two servers misbehave.
import { flagger } from '../support/reviews.ts';
import { askedTo } from '../support/samples.ts';
import { DIME } from '../support/scene.ts';

const API = /^\/(repos|graphql|app)\b/;
const GIT = /\/(info\/refs|git-\w+-pack)$/;
const WAIT = { 'retry-after': '1' };

/** Each with the share of matching requests that it strikes. */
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

export function troubleGitHub(github, { dice, tally }) {
  for (const [name, [share, fault]] of Object.entries(GITHUB_FAULTS)) {
    const when = () => {
      const strikes = dice.chance(share);
      if (strikes) tally.add('faults', name);
      return strikes;
    };
    github.fail({ ...fault, times: Number.POSITIVE_INFINITY, when });
  }
}

/** The last two would read as "no findings" to a client that ignored how the reply ended. */
const LASTING = {
  down: { status: 500, headers: WAIT },
  cut: { json: { findings: [] }, finish: 'length' },
  refuses: { json: { findings: [] }, finish: 'refusal' },
};

export function troubleModels(models, { dice, tally }) {
  models.answer((request) => {
    const [, health] = /case-\d+-v\d+ (\w+)/.exec(request.prompt) ?? [];
    if (LASTING[health]) {
      tally.add('faults', `model ${health}, every time`);
      return LASTING[health];
    }
    if (dice.chance(0.08)) {
      const status = dice.pick([429, 500, 529]);
      tally.add('faults', `model ${status}, in passing`);
      return { status, headers: WAIT };
    }
    return askedTo(request) === 'review' ? flagger(request) : DIME;
  });
}
