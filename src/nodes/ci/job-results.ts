/** The newest result of one job of a GitHub Actions workflow, on one commit. Its names and its log are untrusted input. */
export interface JobResult {
  /** The workflow file. It is undefined if the server does not say. */
  workflow?: string;
  name: string;
  outcome: 'passed' | 'failed' | 'running' | 'cancelled';
  /** The steps in the order in which they ran. */
  steps: { name: string; outcome: 'failed' | 'skipped' | 'other' }[];
  /** Returns the end of the log, as GitHub stores it. It is not redacted. */
  readLog(): Promise<string>;
}
