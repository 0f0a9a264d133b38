import { messageOf } from '../../../errors.ts';
import { debugError } from '../../../log.ts';

/** One line of the output of `sluice doctor`. `--json` prints these fields as they are. */
export interface Diagnosis {
  name: string;
  status: 'ok' | 'warning' | 'failed' | 'skipped';
  message: string;
}

export type CheckResult = Omit<Diagnosis, 'name'>;

export const skipped = (name: string, message: string): Diagnosis => ({ name, status: 'skipped', message });
export const warning = (message: string): CheckResult => ({ status: 'warning', message });
export const failure = (message: string): CheckResult => ({ status: 'failed', message });

/** Runs `check`, which returns a result or throws. A plain message means that all is well. */
export async function diagnose(
  name: string,
  check: () => string | CheckResult | Promise<string | CheckResult>,
  statusOnError: Diagnosis['status'] = 'failed',
): Promise<Diagnosis> {
  try {
    const result = await check();
    return typeof result === 'string' ? { name, status: 'ok', message: result } : { name, ...result };
  } catch (error) {
    debugError(`checking ${name}`, error);
    return { name, status: statusOnError, message: messageOf(error) };
  }
}

/** Lists the problems under the worst status among them. Without problems, the result is `okMessage`. */
export function combineProblems(problems: CheckResult[], okMessage: string): CheckResult {
  if (problems.length === 0) return { status: 'ok', message: okMessage };
  const status = problems.some((problem) => problem.status === 'failed') ? 'failed' : 'warning';
  return { status, message: [...new Set(problems.map(({ message }) => message))].join('\n') };
}
