// The App's memory and disk over time.
import { execFile } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { median } from 'simple-statistics';

const EVERY_MS = 2000;
const GROWTH = 1.1;
/** Job folders come and go, so a small figure moves by more than a tenth. */
const SLACK_MB = 1;

async function residentMb({ child }) {
  const status = await readFile(`/proc/${child.pid}/status`, 'utf8');
  return Number(/VmRSS:\s+(\d+)/.exec(status)[1]) / 1024;
}

/** `du` complains of files that vanish under it, and still gives its total. */
export const diskMb = (folders) =>
  new Promise((resolve) => {
    execFile('du', ['-skc', ...folders], (_, stdout) => resolve(Number(/(\d+)\s+total/.exec(stdout)?.[1]) / 1024));
  });

/** Samples until the returned function is called, which gives each gauge's series in MB. */
export function watchFootprint({ server, survivor, redisMemory, folders }) {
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
  }, EVERY_MS);
  return () => {
    clearInterval(timer);
    return series;
  };
}

/** The median of each third. The first is warming up; the last may be a tenth above the second. */
export function trendOf(samples) {
  if (samples.length < 3) return { thirds: [], level: false };
  const edge = (third) => Math.round((third * samples.length) / 3);
  const thirds = [0, 1, 2].map((third) => median(samples.slice(edge(third), edge(third + 1))));
  return { thirds, peak: Math.max(...samples), level: thirds[2] <= thirds[1] * GROWTH + SLACK_MB };
}
