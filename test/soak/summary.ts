import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PROMISES } from './checker.ts';

const GROUPS = {
  work: 'Events that ask for work',
  duplicates: 'Duplicates of those',
  ignored: 'Events that ask for nothing',
  'pull requests': 'Pull requests',
  faults: 'Faults',
  deliveries: 'Deliveries',
  outcomes: 'What Sluice did',
};

export const sumOf = (counts = {}) => Object.values(counts).reduce((sum, count) => sum + count, 0);
export const eventsIn = ({ work, duplicates, ignored }) => sumOf(work) + sumOf(duplicates) + sumOf(ignored);

export function summaryOf({ seed }, { seconds, counts, resourceUsage, problems, breaches }) {
  const group = ([key, title]) => [
    ['deliveries', 'outcomes'].includes(key) ? title : `${title}: ${sumOf(counts[key])}`,
    ...Object.entries(counts[key] ?? {})
      .sort(([a], [b]) => a.localeCompare(b))
      .map(([name, count]) => `${String(count).padStart(8)}  ${name}`),
  ];
  const gauge = ([name, { thirds, peak, level }]) =>
    `  ${name}: ${thirds.map((mb) => mb.toFixed(1)).join(', ')}; peak ${peak?.toFixed(1)}; ${level ? 'level' : 'NOT LEVEL'}`;
  const promise = ([number, title]) => {
    const found = breaches.filter((breach) => breach.promise === Number(number));
    return [
      `  ${number}. ${title}: ${found.length === 0 ? 'no breach' : 'BREACHED'}`,
      ...found.map(({ where, what }) => `       ${where}: ${what}`),
    ];
  };
  return [
    `${eventsIn(counts)} events in ${Math.round(seconds)} s, seed ${seed}, against local GitHub and model servers`,
    ...Object.entries(GROUPS).flatMap(group),
    'Memory and disk in MB, as the median of each third',
    ...Object.entries(resourceUsage).map(gauge),
    'Promises',
    ...Object.entries(PROMISES).flatMap(promise),
    `Other problems: ${problems.length}`,
    ...problems.map((problem) => `  ${problem}`),
  ].join('\n');
}

/** Writes the App's log to a file that outlasts the test, and returns a sentence that names the file. */
export function saveLog({ log }) {
  const file = join(mkdtempSync(join(tmpdir(), 'sluice-soak-')), 'app.jsonl');
  const lines = log.toSorted((a, b) => a.time - b.time).map((line) => `${JSON.stringify(line)}\n`);
  writeFileSync(file, lines.join(''));
  return `The App's log is in ${file}`;
}
