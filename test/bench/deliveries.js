// Measures how many deliveries the built `sluice serve` acknowledges per second, compared with an empty Probot handler.
import { spawn } from 'node:child_process';
import { createHmac, generateKeyPairSync, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { Agent, createServer, request } from 'node:http';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { median, quantile } from 'simple-statistics';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const SECRET = 'made-up-webhook-secret';
const ROUNDS = 5;
const DELIVERIES = 500;
const CONNECTIONS = 10;

/**
 * The baseline runs Probot's middleware on a bare server, which is faster than Probot's own server with its request
 * log.
 */
const EMPTY_HANDLER = `
import { createServer } from 'node:http';
import { createNodeMiddleware } from 'probot';
const middleware = await createNodeMiddleware((app) => app.on('pull_request', () => {}));
const server = createServer(middleware).listen(0, '127.0.0.1', () => console.log(JSON.stringify(server.address())));`;

export async function measure() {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-bench-'));
  // An idle server asks GitHub for only two things: the App's name, and the deliveries that it missed.
  const github = createServer(({ url }, response) =>
    response.setHeader('content-type', 'application/json').end(url.endsWith('/app') ? '{"slug":"sluice"}' : '[]'),
  );
  await once(github.listen(0, '127.0.0.1'), 'listening');
  const env = {
    APP_ID: '1',
    PRIVATE_KEY: generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({
      type: 'pkcs1',
      format: 'pem',
    }),
    WEBHOOK_SECRET: SECRET,
    GHE_HOST: `127.0.0.1:${github.address().port}`,
    GHE_PROTOCOL: 'http',
    HOST: '127.0.0.1',
    PORT: '0',
    SLUICE_DATA_DIR: folder,
    SLUICE_CONCURRENCY: '0',
  };
  const cli = join(ROOT, 'dist/cli.js');
  const node = (args, cwd = folder) =>
    spawn(process.execPath, args, { env, cwd, stdio: ['ignore', 'pipe', 'inherit'] });
  const children = [node([cli, 'serve']), node(['--input-type=module', '--eval', EMPTY_HANDLER], ROOT)];
  try {
    const ports = await Promise.all(children.map(portOf));
    const sluice = [];
    const empty = [];
    // The servers alternate, so that both run under the same machine load. The first round is a warm-up.
    for (let round = 0; round <= ROUNDS; round++) {
      sluice.push(await sendDeliveries(ports[0]));
      empty.push(await sendDeliveries(ports[1]));
    }
    children[0].kill('SIGKILL');
    await once(children[0], 'exit');
    const { waiting } = JSON.parse(await text(node([cli, 'queue', '--json']).stdout));
    return rows(sluice.slice(1), empty.slice(1), waiting);
  } finally {
    for (const child of children) child.kill('SIGKILL');
    github.close().closeAllConnections();
    rmSync(folder, { recursive: true, force: true });
  }
}

function rows(sluice, empty, stored) {
  const [rate, emptyRate] = [sluice, empty].map((rounds) => median(rounds.map(({ rate }) => rate)));
  const [p99, emptyP99] = [sluice, empty].map((rounds) => median(rounds.map(({ p99 }) => p99)));
  const sent = (ROUNDS + 1) * DELIVERIES;
  return [
    {
      figure: 'Deliveries stored and acknowledged',
      value: `${Math.round(rate)}/s`,
      baseline: `${Math.round(emptyRate)}/s, empty Probot handler`,
      target: 'half the baseline',
      met: rate >= emptyRate / 2,
    },
    {
      figure: 'Time to acknowledge, p99',
      value: `${Math.round(p99)} ms`,
      baseline: `${Math.round(emptyP99)} ms, empty Probot handler`,
      target: 'under 100 ms',
      met: p99 < 100,
    },
    {
      figure: 'Deliveries in the queue after SIGKILL',
      value: String(stored),
      baseline: `${sent} acknowledged`,
      target: 'all',
      met: stored === sent,
    },
  ];
}

function portOf(child) {
  return new Promise((resolve, reject) => {
    let output = '';
    child.once('exit', () => reject(new Error(`A server ended before it listened:\n${output}`)));
    child.stdout.on('data', function findPort(chunk) {
      output += chunk;
      const port = /"port":(\d+)/.exec(output)?.[1];
      if (!port) return;
      child.stdout.off('data', findPort).resume();
      resolve(Number(port));
    });
  });
}

/** Sends one of GitHub's example pull request payloads many times, each time with a new delivery id. */
async function sendDeliveries(port) {
  const { examples } = createRequire(import.meta.url)('@octokit/webhooks-examples').find(
    ({ name }) => name === 'pull_request',
  );
  const body = Buffer.from(
    JSON.stringify(examples.find(({ action, installation }) => action === 'opened' && installation)),
  );
  const signed = {
    'content-type': 'application/json',
    'x-github-event': 'pull_request',
    'x-hub-signature-256': `sha256=${createHmac('sha256', SECRET).update(body).digest('hex')}`,
  };
  const agent = new Agent({ keepAlive: true });
  const times = [];
  let remaining = DELIVERIES;

  async function send() {
    while (remaining-- > 0) {
      const startedAt = performance.now();
      const headers = { ...signed, 'x-github-delivery': randomUUID() };
      const options = { agent, host: '127.0.0.1', port, method: 'POST', path: '/api/github/webhooks', headers };
      const [response] = await once(request(options).end(body), 'response');
      const responseText = await text(response);
      if (response.statusCode !== 200)
        throw new Error(`A delivery was answered ${response.statusCode}: ${responseText}`);
      times.push(performance.now() - startedAt);
    }
  }

  const startedAt = performance.now();
  await Promise.all(Array.from({ length: CONNECTIONS }, send)).finally(() => agent.destroy());
  return { rate: (DELIVERIES * 1000) / (performance.now() - startedAt), p99: quantile(times, 0.99) };
}
