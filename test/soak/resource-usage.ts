// Samples the App's memory and disk use over time.
import { execFile } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { median } from 'simple-statistics';

const INTERVAL_MS = 2000;
const MAX_GROWTH = 1.1;
/** Job folders are created and deleted all the time, so a small figure can change by more than a tenth. */
const SLACK_MB = 1;

async function residentMb({ child }) {
  const status = await readFile(`/proc/${child.pid}/status`, 'utf8');
  return Number(/VmRSS:\s+(\d+)/.exec(status)[1]) / 1024;
}

/** `du` reports an error if a file is deleted while it runs, but still prints its total. */
export const diskMb = (folders) =>
  new Promise((resolve) => {
    execFile('du', ['-skc', ...folders], (_, stdout) => resolve(Number(/(\d+)\s+total/.exec(stdout)?.[1]) / 1024));
  });

/** Samples until the returned function is called. That function returns each gauge's samples in MB. */
export function watchResourceUsage({ server, survivor, redisMemory, folders }) {
  const gauges = {
    'server memory': () => residentMb(server),
    'worker memory': () => residentMb(survivor),
    'Redis memory': async () => Number(/used_memory:(\d+)/.exec(await redisMemory())[1]) / 2 ** 20,
    'disk of the three processes': () => diskMb(folders),
  };
  const series = Object.fromEntries(Object.keys(gauges).map((name) => [name, []]));
  const timer = setInterval(() => {
    for (const [name, read] of Object.entries(gauges)) {
      read().then(
        (value) => series[name].push(value),
        () => {},
      );
    }
  }, INTERVAL_MS);
  return () => {
    clearInterval(timer);
    return series;
  };
}

/** Compares the medians of the three thirds. The first third is warm-up. The last may be a tenth above the second. */
export function trendOf(samples) {
  if (samples.length < 3) return { thirds: [], level: false };
  const edge = (third) => Math.round((third * samples.length) / 3);
  const thirds = [0, 1, 2].map((third) => median(samples.slice(edge(third), edge(third + 1))));
  return { thirds, peak: Math.max(...samples), level: thirds[2] <= thirds[1] * MAX_GROWTH + SLACK_MB };
}
