import { createInterface } from 'node:readline/promises';
import { styleText } from 'node:util';
import { createLogUpdate } from 'log-update';
import { listNodes, type Run } from '../engine/run.ts';
import { enableDebugLog, type OutputStream } from '../log.ts';
import type { Paint } from '../report/terminal/format.ts';
import { createProgressLog, progressLines } from '../report/terminal/run.ts';
import type { Reporter } from '../runs/ports.ts';
import { credentialsIn } from '../runs/process/credentials.ts';
import { truncateEnd } from '../text/plain.ts';
import { createRedactor, type Redactor, secretsInEnvironment } from '../text/redact.ts';
import { redactDeep } from '../text/redact-deep.ts';
import { createRedactedStream } from '../text/redact-stream.ts';
import { escapeWorkflowCommands, jsonForLog } from '../workflow-commands.ts';
import type { Environment } from '../workspace/git.ts';

/** The CLI prints everything through this interface, which redacts secrets. */
export interface Terminal {
  paint: Paint;
  redactor: Redactor;
  /** True if the debug log is on. */
  verbose: boolean;
  /** Prints text for a person. With `--json` it goes to standard error, so that standard output has only the JSON. */
  print(text: string): void;
  printError(text: string): void;
  printJson(value: unknown): void;
  /** After an unexpected error, tells the user how to see its stack. Prints nothing if the debug log is already on. */
  suggestVerbose(): void;
  /** Undefined if the terminal is not interactive. Resolves to undefined if the user closes the input. */
  ask?(question: string): Promise<string | undefined>;
  /** Returns a reporter that shows a run's progress. */
  createReporter(): Reporter;
}

/** The last argument of every command handler. */
export interface CliContext {
  env: Environment;
  terminal: Terminal;
}

const REDRAW_INTERVAL_MS = 100;

export function openTerminal(env: Environment, { json = false, verbose = false }): Terminal {
  const redactor = createRedactor([...secretsInEnvironment(env), ...credentialsIn(env)]);
  const { redact } = redactor;
  const output = json ? process.stderr : process.stdout;
  const supportsEscapes = output.isTTY && env.TERM !== 'dumb';
  // Redrawing would erase the debug lines, so with --verbose the progress is printed line by line.
  const redrawsProgress = supportsEscapes && !verbose;
  const paint: Paint = (colour, text) =>
    supportsEscapes && !env.NO_COLOR ? styleText(colour, text, { validateStream: false }) : text;
  const liveView = createLogUpdate(output, { showCursor: true });
  const newProgressLines = createProgressLog(paint);

  const printTo = (stream: NodeJS.WriteStream) => (text: string) => {
    liveView.done();
    stream.write(`${escapeWorkflowCommands(redact(text))}\n`);
  };
  const print = printTo(output);
  const printError = printTo(process.stderr);
  if (verbose) {
    const openOutput = (node: string): OutputStream =>
      createRedactedStream(redactor, (lines) => printError(lines.map((line) => `[${node}] ${line}`).join('\n')));
    enableDebugLog({ redact, write: printError, openOutput });
  }

  function suggestVerbose(): void {
    if (!verbose) printError('To see the stack trace of the unexpected error, run the command again with --verbose.');
  }

  function showProgress(run: Run): void {
    if (redrawsProgress) {
      const lines = progressLines(run, paint, Date.now()).map((line) => truncateEnd(line, 400));
      liveView(redact(lines.join('\n')));
    } else {
      newProgressLines(run).forEach(print);
    }
  }

  function createReporter(): Reporter {
    let timer: NodeJS.Timeout | undefined;
    return {
      update({ run }) {
        // The user asked about the new run, so an older run that is being superseded is not shown.
        if (run.stop?.status === 'superseded') return;
        if (redrawsProgress) timer ??= setInterval(() => showProgress(run), REDRAW_INTERVAL_MS);
        else showProgress(run);
      },
      pause() {},
      async finish({ run }) {
        if (run.stop?.status !== 'superseded' || run.push) showProgress(run);
        if (listNodes(run).some((node) => node.result?.failure?.kind === 'internal')) suggestVerbose();
      },
      close: () => clearInterval(timer),
    };
  }

  async function ask(question: string): Promise<string | undefined> {
    const prompt = createInterface({ input: process.stdin, output });
    const closed = new Promise<undefined>((resolve) => prompt.once('close', () => resolve(undefined)));
    return Promise.race([prompt.question(question).catch(() => undefined), closed]).finally(() => prompt.close());
  }

  return {
    paint,
    redactor,
    verbose,
    print,
    printError,
    suggestVerbose,
    printJson: (value) => void process.stdout.write(`${jsonForLog(redactDeep(value, redact))}\n`),
    ask: process.stdin.isTTY && output.isTTY ? ask : undefined,
    createReporter,
  };
}
