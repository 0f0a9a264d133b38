import { execFile } from 'node:child_process';

export const DEFAULT_PATH = '/usr/local/bin:/usr/bin:/bin';

/** Runs one of the system's own programs, such as `find`, outside the sandbox. Resolves for any exit code. */
export function runSystemProgram(name: string, args: string[], input = ''): Promise<{ code: unknown; stdout: string }> {
  return new Promise((resolve) => {
    const options = { env: { PATH: DEFAULT_PATH, LC_ALL: 'C' }, maxBuffer: 2 ** 26 };
    const child = execFile(name, args, options, (error, stdout) => resolve({ code: error?.code ?? 0, stdout }));
    child.stdin?.on('error', () => {}).end(input);
  });
}
