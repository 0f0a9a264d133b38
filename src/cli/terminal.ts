import { createInterface } from 'node:readline/promises';
import { createLogUpdate } from 'log-update';
import { listNodes, type Run } from '../engine/run.ts';
import { enableDebugLog, type OutputStream } from '../log.ts';
import type { Paint } from '../report/terminal/format.ts';
import { createProgressLog, PROGRESS_LOG_INTERVAL_MS, runTitle, stepLines } from '../report/terminal/progress.ts';
import { createScreen } from '../report/terminal/screen.ts';
import type { Reporter } from '../runs/ports.ts';
import { credentialsIn } from '../runs/process/credentials.ts';
import { createRedactor, type Redactor, secretsInEnvironment } from '../text/redact.ts';
import { redactDeep } from '../text/redact-deep.ts';
import { createRedactedStream } from '../text/redact-stream.ts';
import { jsonForLog } from '../workflow-commands.ts';
import type { Environment } from '../workspace/git.ts';
import { widthOf } from './width.ts';

/** The CLI prints everything through this interface, which redacts secrets and fits the text to the terminal. */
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
  const colours = supportsEscapes && !env.NO_COLOR;
  const { paint, render } = createScreen({ colours, width: () => widthOf(output, env), redact });
  const liveView = createLogUpdate(output, { showCursor: true });
  const newProgressLines = createProgressLog(paint);

  const printTo = (stream: NodeJS.WriteStream) => (text: string) => {
    if (redrawsProgress) liveView.clear();
    stream.write(`${render(text, { plain: !stream.isTTY })}\n`);
  };
  const print = printTo(output);
  const printError = printTo(process.stderr);
  if (verbose) {
    // These lines are not wrapped, so that each one starts with its source.
    const write = (text: string): void => printError(paint('verbatim', text));
    const openOutput = (node: string): OutputStream =>
      createRedactedStream(redactor, (lines) => write(lines.map((line) => `[${node}] ${line}`).join('\n')));
    enableDebugLog({ redact, write, openOutput });
  }

  function suggestVerbose(): void {
    if (!verbose) printError('To see the stack trace of the unexpected error, run the command again with --verbose.');
  }

  function showProgress(run: Run): void {
    if (redrawsProgress) liveView(render([runTitle(run, paint), ...stepLines(run, paint, Date.now())].join('\n')));
    else newProgressLines(run, Date.now()).forEach(print);
  }

  function createReporter(): Reporter {
    let timer: NodeJS.Timeout | undefined;
    return {
      update({ run }) {
        // The user asked about the new run, so an older run that is being superseded is not shown.
        if (run.stop?.status === 'superseded') return;
        timer ??= setInterval(() => showProgress(run), redrawsProgress ? REDRAW_INTERVAL_MS : PROGRESS_LOG_INTERVAL_MS);
        if (!redrawsProgress) showProgress(run);
      },
      pause() {},
      async finish({ run }) {
        clearInterval(timer);
        timer = undefined;
        if (run.stop?.status !== 'superseded' || run.push) showProgress(run);
        // The text report lists the steps and replaces the live view. With --json, the live view stays.
        if (json) liveView.done();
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
