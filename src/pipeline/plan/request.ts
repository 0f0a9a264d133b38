// A requested run is a run that a command such as `/sluice fix` asks for. It has the budget, the tests and the gate of any
// other run, but it gives no commit a verdict. These types are stored with its plan.

import type { NodeConfig } from '../node-descriptor.ts';

/** The fixes that a maintainer chose with `approve --only`. */
export interface FixSelection {
  /** The digest of the whole patch. */
  digest: string;
  numbers: number[];
  /** The files that the chosen fixes change. No other file is formatted. */
  paths: string[];
  /** Whether the tests passed on the whole patch. */
  wasTested: boolean;
  /** The maintainer's membership of the teams that the gate names. */
  teams?: { team: string; isMember: boolean }[];
}

export interface PlanRequest {
  /** The command's name, such as `fix ci`. */
  command: string;
  /** The id of the first comment of the review thread that gets the reply. */
  thread?: number;
  /** The nodes that do what was asked. The nodes after them format, test and offer the patch. */
  workNodes: string[];
  /** The patches that this run's patch includes or replaces, by `patchIdOf`. */
  buildsOn: string[];
  /** The digest of the patch that was waiting when the command was given. */
  earlierDigest?: string;
  /** The config of the TestRunner of the pull request's pipeline. */
  testConfig: NodeConfig;
  selection?: FixSelection;
  /** Set if the patch was made for this earlier commit, on top of which Sluice has since pushed another fix. */
  movedFrom?: string;
}
