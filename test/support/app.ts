import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cleanEnv, eventually, newFolder, startNode } from './processes.ts';

/** The environment for an App of the local GitHub server, with a free port and an empty data folder. */
export const appEnv = (github, extra = {}) =>
  cleanEnv({ ...github.app.env, HOST: '127.0.0.1', PORT: '0', SLUICE_DATA_DIR: newFolder(), ...extra });

/** Starts the built `sluice serve` or `sluice worker`, and resolves when it logs that it has started. */
export async function startApp(github, env = appEnv(github), { command = 'serve', flags = [], cwd } = {}) {
  const started = startNode('dist/cli.js', [command, ...flags], { env, cwd });
  const { child, output, done } = started;
  const lines = [];
  let read = 0;
  const logs = () => {
    for (let end = output.stdout.indexOf('\n', read); end !== -1; end = output.stdout.indexOf('\n', read)) {
      lines.push(JSON.parse(output.stdout.slice(read, end)));
      read = end + 1;
    }
    return lines;
  };
  const logged = (msg, fields = {}) =>
    eventually(() => {
      if (child.exitCode !== null) throw new Error(`sluice ${command} ended:\n${output.stdout}${output.stderr}`);
      return logs().find((line) => Object.entries({ msg, ...fields }).every(([key, value]) => line[key] === value));
    }).catch((error) => {
      throw new Error(`No "${msg}" in the log:\n${output.stdout}${output.stderr}`, { cause: error });
    });
  const { port } = await logged('Started');
  const url = `http://127.0.0.1:${port}`;
  const webhookUrl = `${url}/api/github/webhooks`;
  const deliver = (event, options) => github.deliver(webhookUrl, event, options);
  const finished = ({ guid }) => logged('Finished the job', { delivery: guid });
  return {
    ...started,
    env,
    url,
    webhookUrl,
    logs,
    logged,
    deliver,
    finished,
    /** Delivers the event, and resolves to the delivery once all of its work is done. */
    async process(event) {
      const delivery = await deliver(event);
      if (delivery.status !== 200) throw new Error(`The delivery was answered ${delivery.status}.`);
      await finished(delivery);
      return delivery;
    },
    stop(signal = 'SIGKILL') {
      child.kill(signal);
      return done;
    },
  };
}

/** Runs another command of the CLI with an App's variables. */
export const sluiceWith = (env, args, options) => startNode('dist/cli.js', args, { env, ...options }).done;

/** Returns a folder to put first on PATH. Its `bwrap` fails like the real one does if user namespaces are forbidden. */
export function brokenBubblewrap() {
  const folder = newFolder();
  const script = '#!/bin/sh\necho "bwrap: setting up uid map: Permission denied" >&2\nexit 1\n';
  writeFileSync(join(folder, 'bwrap'), script, { mode: 0o755 });
  return folder;
}
