import { createInterface } from 'node:readline/promises';
import { styleText } from 'node:util';
import { createLogUpdate } from 'log-update';
import { listNodes, type Run } from '../engine/run.ts';
import { createProgressLog } from '../report/terminal/progress.ts';
import { nodeLine, type Paint, titleLine } from '../report/terminal/run.ts';
import type { Reporter } from '../runs/ports.ts';
import { credentialsIn } from '../runs/process/credentials.ts';
import { truncateEnd } from '../text/plain.ts';
import { createRedactor, type Redactor, secretsInEnvironment } from '../text/redact.ts';
import { redactDeep } from '../text/redact-deep.ts';
import type { Environment } from '../workspace/git.ts';

/** All that the CLI prints passes through here, redacted. */
export interface Terminal {
  paint: Paint;
  redactor: Redactor;
  /** For a person. With `--json` it goes to standard error, which leaves standard output to `json` alone. */
  print(text: string): void;
  printError(text: string): void;
  printJson(value: unknown): void;
  /** Unset when nobody is there to answer. Resolves to undefined if they leave. */
  ask?(question: string): Promise<string | undefined>;
  createReporter(): Reporter;
}

/** What every command is given. */
export interface CliContext {
  env: Environment;
  terminal: Terminal;
}

const FRAME_MS = 100;

export function openTerminal(env: Environment, { json = false } = {}): Terminal {
  const redactor = createRedactor([...secretsInEnvironment(env), ...credentialsIn(env)]);
  const stream = json ? process.stderr : process.stdout;
  const live = stream.isTTY && env.TERM !== 'dumb';
  const paint: Paint =
    live && !env.NO_COLOR
      ? (colour, text) => styleText(colour, text, { validateStream: false })
      : (_colour, text) => text;
  const draw = createLogUpdate(stream, { showCursor: true });
  const linesOf = createProgressLog(paint);
  const say = (text: string): void => {
    draw.done();
    stream.write(`${redactor.redact(text)}\n`);
  };

  function frame(run: Run): void {
    const lines = [titleLine(run, paint), ...listNodes(run).map((node) => nodeLine(run, node, paint, Date.now()))];
    draw(redactor.redact(lines.map((line) => truncateEnd(line, 400)).join('\n')));
  }

  function openReporter(): Reporter {
    let timer: NodeJS.Timeout | undefined;
    const tell = (run: Run): void => (live ? frame(run) : linesOf(run).forEach(say));
    return {
      update({ run }) {
        // An older run that is only being wound up is not what the user asked about.
        if (run.stop?.status === 'superseded') return;
        if (live) timer ??= setInterval(() => frame(run), FRAME_MS);
        else tell(run);
      },
      pause() {},
      async finish({ run }) {
        if (run.stop?.status !== 'superseded' || run.push) tell(run);
      },
      close: () => clearInterval(timer),
    };
  }

  async function ask(question: string): Promise<string | undefined> {
    const prompt = createInterface({ input: process.stdin, output: stream });
    const left = new Promise<undefined>((resolve) => prompt.once('close', () => resolve(undefined)));
    return Promise.race([prompt.question(question).catch(() => undefined), left]).finally(() => prompt.close());
  }

  return {
    paint,
    redactor,
    print: say,
    printError(text) {
      draw.done();
      process.stderr.write(`${redactor.redact(text)}\n`);
    },
    printJson: (value) => void process.stdout.write(`${JSON.stringify(redactDeep(value, redactor.redact), null, 2)}\n`),
    ask: process.stdin.isTTY && stream.isTTY ? ask : undefined,
    createReporter: openReporter,
  };
}
