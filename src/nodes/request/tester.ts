import type { NodeConfig } from '../../pipeline/node-descriptor.ts';
import type { NodeInputs } from '../node-context.ts';

/** In a requested run, returns the config of the TestRunner of the pull request's pipeline. */
export function findRequestTester({ run }: NodeInputs): NodeConfig {
  return run.plan.request?.testConfig ?? {};
}
