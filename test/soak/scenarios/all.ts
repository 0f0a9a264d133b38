// A scenario is what people do on a pull request. Scenarios assert nothing, because the checker does.

import { COMMAND_SCENARIOS } from './commands.ts';
import { PULL_REQUEST_SCENARIOS } from './pull-requests.ts';
import { VERDICT_SCENARIOS } from './verdicts.ts';

/**
 * `weight` is the relative number of times that a scenario is played. `kind` is the kind of its repository, which is
 * `tidy` by default. With `isAlone`, no other scenario uses that repository.
 */
export const SCENARIOS = { ...PULL_REQUEST_SCENARIOS, ...COMMAND_SCENARIOS, ...VERDICT_SCENARIOS };
