// Declares every command, with its options and its help text.
// To add a command, write its handler in commands/ and declare it here. Import the handler only inside `lazyAction`.
import { Command } from 'commander';
import { sanitizeText } from '../text/plain.ts';
import { escapeWorkflowCommands } from '../workflow-commands.ts';
import { lazyAction } from './command.ts';
import type { CliContext } from './terminal.ts';
import { widthOf } from './width.ts';

const DEFAULT_HELP_WIDTH = 80;

const REPO = ['--repo <dir>', 'the folder of the repository', '.'] as const;
const JSON_OUTPUT = ['--json', 'print the result as JSON'] as const;
const BASE = ['--base <ref>', 'the branch that this one will be merged into (default: the default branch)'] as const;
const MODEL = [
  '--model <provider/id>',
  'use this model for all tiers (default: SLUICE_MODEL, or else `models:` in sluice.yml)',
] as const;
const DRY_RUN = ['--dry-run', 'print the plan and a cost estimate without running anything'] as const;
const YES = ['--yes', 'approve every gate without asking; this never raises a budget limit'] as const;
const APPLY = ['--apply', 'add the fix to the current branch; the work tree must be clean'] as const;
const GATE = ['--gate <[pipeline/]id>', 'choose the gate if several are waiting'] as const;

const INSIGHTS_COMMANDS = `
Commands:
  list (default)            show the insights, rules, experiments and memories
  history                   show the latest runs and decisions
  quality                   show each node's time, cost and feedback
  apply ID                  use an insight or a rule in future runs
  ignore ID REASON          never apply an insight
  retire ID                 drop an insight until new runs support it again
  release ID                stop ignoring an insight, or end its quarantine
  record KIND NODE [VALUE]  add an insight of your own
  optimize                  print the best plan within the given limits
  export                    print the learned rules as Markdown guidelines
  forget NAME               remove a learned rule, a memory or a learned
                            context file`;

export function createProgram(version: string): Command {
  const program = new Command('sluice')
    .description('Review, fix and test a branch, with approval gates and strict budgets.')
    .version(version)
    .option('--verbose', "log decisions, requests, stack traces and each command's output to standard error")
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      getOutHelpWidth: () => widthOf(process.stdout, process.env) ?? DEFAULT_HELP_WIDTH,
      outputError: (text, write) => write(escapeWorkflowCommands(sanitizeText(text))),
    })
    .exitOverride()
    .showSuggestionAfterError()
    .showHelpAfterError('Run `sluice --help` to list the commands, or add --help to a command to list its options.')
    .addHelpText('after', '\nExit codes: 0 success, 1 the run failed, 2 bad usage or configuration, 3 waiting.');
  addSetupCommands(program.commandsGroup('Commands:'));
  addRunCommands(program.commandsGroup('Runs on this branch:'));
  addPipelineCommands(program.commandsGroup('Pipelines:'));
  addInsightsCommands(program.commandsGroup('What Sluice learns:'));
  addServerCommands(program.commandsGroup('Servers:'));
  return program;
}

/** Adds a command that takes `--repo` and `--json`. */
function repoCommand(program: Command, signature: string, description: string): Command {
  return program
    .command(signature)
    .description(description)
    .option(...REPO)
    .option(...JSON_OUTPUT);
}

/** The action of a command whose handler is in commands/runs.ts. */
function runsAction(name: keyof typeof import('./commands/runs.ts')): () => Promise<void> {
  return lazyAction(async () => (await import('./commands/runs.ts'))[name]);
}

/** Collects the values of an option that can be given several times. */
function collect(value: string, previous: string[] = []): string[] {
  return [...previous, value];
}

function addSetupCommands(program: Command): void {
  program
    .command('init')
    .description('write the GitHub Actions workflow and .github/sluice.yml')
    .option(...REPO)
    .option('--action <owner/repo/action@ref>', 'the copy of Sluice that the workflow uses')
    .action(lazyAction(async () => (await import('./commands/init.ts')).initCommand));
  repoCommand(program, 'doctor', 'check the sandbox, the configuration, the workflow, model keys and the App')
    .option('--live', 'call each configured model once, with a tool; this costs a little')
    .option('--model <provider/id>', 'check only this model')
    .action(lazyAction(async () => (await import('./commands/doctor.ts')).doctorCommand));
}

function addRunCommands(program: Command): void {
  repoCommand(program, 'run [pipeline|file]', 'run a pipeline on the last commit, and put any fix on sluice/fix/BRANCH')
    .alias('review')
    .option(...BASE)
    .option(...MODEL)
    .option('--param <name=value>', 'set a pipeline parameter; can be repeated', collect)
    .option(...DRY_RUN)
    .option(...YES)
    .option(...APPLY)
    .action(runsAction('run'));
  repoCommand(program, 'implement [text]', 'plan a change, ask for approval, and build it on sluice/fix/BRANCH')
    .option('--spec <file>', 'read the request from a file')
    .option(...MODEL)
    .option(...DRY_RUN)
    .option(...YES)
    .option(...APPLY)
    .action(runsAction('implement'));
  repoCommand(program, 'ask <text...>', 'answer a question about the code at the last commit; nothing is changed')
    .option(...BASE)
    .option(...MODEL)
    .action(runsAction('ask'));
  repoCommand(program, 'fix [text...]', 'make and test the change that the text asks for, and offer it for approval')
    .option(...BASE)
    .option(...MODEL)
    .option(...YES)
    .option(...APPLY)
    .action(runsAction('fix'));
  repoCommand(
    program,
    'approve [digest|budget...]',
    'approve the waiting gate; "approve budget [USD]" raises a budget limit that was reached',
  )
    .option(...GATE)
    .option('--only <numbers>', 'take only the fixes with these numbers, as in 1,3')
    .option(...APPLY)
    .action(runsAction('approve'));
  repoCommand(program, 'reject [reason...]', 'reject the fix or plan that is waiting for approval')
    .option(...GATE)
    .option('--as <kind>', 'unwanted (default), incorrect or incomplete; the last two ask for another attempt')
    .action(runsAction('reject'));
  repoCommand(program, 'stop [run-id|pipeline]', 'stop the run and keep its results so far').action(runsAction('stop'));
  repoCommand(program, 'pause [pipeline]', 'let running nodes finish, but start no more').action(runsAction('pause'));
  repoCommand(program, 'resume [pipeline]', 'continue a run that was paused, stopped or killed')
    .option(...YES)
    .option(...APPLY)
    .action(runsAction('resume'));
  repoCommand(program, 'retry [[pipeline/]node]', 'rerun the failed nodes, or the named node')
    .option(...YES)
    .option(...APPLY)
    .action(runsAction('retry'));
  repoCommand(program, 'status [run-id|pipeline]', 'show the runs on this branch, or one run').action(
    runsAction('status'),
  );
  repoCommand(
    program,
    'logs [run-id|pipeline]',
    "replay a run as a timeline, with each node's output and cost (default: the latest run on this branch)",
  ).action(lazyAction(async () => (await import('./commands/stored-run.ts')).logsCommand));
}

function addPipelineCommands(program: Command): void {
  repoCommand(program, 'list', 'show the built-in and custom pipelines, and their runs').action(runsAction('list'));
  repoCommand(program, 'validate [file]', 'check the configuration and all custom pipelines, or one file')
    .option('--strict', 'treat warnings as errors')
    .action(lazyAction(async () => (await import('./commands/validate.ts')).validateCommand));
  repoCommand(program, 'create [text...]', 'draft a pipeline from a description, and show its plan and cost estimate')
    .option('--from <pipeline|file>', 'edit this pipeline instead, and show the difference; this needs a model')
    .option('--spec <file>', 'read the description from the task_spec in a YAML file')
    .option('--model <provider/id>', 'the model that writes it; without one, nodes are chosen by keywords')
    .option(
      '--save-as <name>',
      'save it as .github/sluice/pipelines/NAME.yml; only the pipeline in --from can be replaced',
    )
    .action(lazyAction(async () => (await import('./commands/create.ts')).createCommand));
  repoCommand(program, 'versions [pipeline]', "compare the cost and success rate of a pipeline's versions").action(
    lazyAction(async () => (await import('./commands/versions.ts')).versionsCommand),
  );
  repoCommand(
    program,
    'rollback <pipeline> [version]',
    'restore an earlier version (default: the last good one)',
  ).action(lazyAction(async () => (await import('./commands/versions.ts')).rollbackCommand));
  repoCommand(
    program,
    'eval <path>',
    'score a pipeline against labelled pull requests or a public benchmark; nothing is pushed',
  )
    .option('--pipeline <name|file>', 'the pipeline to score', 'quick-review')
    .option(...MODEL)
    .option('--judge <provider/id>', 'the model that compares findings with labels (default: compare locations only)')
    .option('--limit <count>', 'score only the first pull requests')
    .option('--max-cost <usd>', 'the most that the whole evaluation may cost (default: the hourly budget limit)')
    .action(lazyAction(async () => (await import('./commands/eval/evaluate.ts')).evalCommand));
}

function addInsightsCommands(program: Command): void {
  repoCommand(program, 'insights [command...]', 'show and manage what Sluice has learned from the runs in this clone')
    .option('--pipeline <name>', 'the pipeline to optimize, or to record an insight for (default for record: all)')
    .option('--for <goal>', 'what to optimize for: speed, cost, quality or balanced')
    .option('--max-cost <usd>', 'for optimize: the maximum cost of a run')
    .option('--max-time <duration>', 'for optimize: the maximum duration of a run')
    .option('--min-quality <share>', 'for optimize: the minimum quality, from 0 to 1')
    .addHelpText('after', INSIGHTS_COMMANDS)
    .action(runsAction('insights'));
  repoCommand(program, 'remember <text...>', 'store a note for future reviews of this code')
    .option('--as <kind>', 'the kind of note: context (default), decision or bug_fix')
    .option('--path <path>', 'the file or folder that the note is about; can be repeated', collect)
    .option('--symbol <name>', 'the function or type that the note is about; can be repeated', collect)
    .action(runsAction('remember'));
}

function addServerCommands(program: Command): void {
  const appAction = (role: 'server' | 'worker'): (() => Promise<void>) =>
    lazyAction(async () => {
      const { serveCommand } = await import('./commands/serve.ts');
      // The App has its own logger, which writes the debug log only at the level `debug`.
      return (_options: object, { env, terminal }: CliContext) =>
        serveCommand(role, { env: terminal.verbose ? { ...env, LOG_LEVEL: 'debug' } : env, terminal });
    });

  program
    .command('mcp')
    .description('run an MCP server for a coding assistant, on standard input and output')
    .option(...REPO)
    .option(...BASE)
    .option(...MODEL)
    // Standard output carries the protocol, so all other output goes to standard error, as it does with --json.
    .setOptionValue('json', true)
    .action(lazyAction(async () => (await import('./commands/mcp/server.ts')).mcpCommand));
  program
    .command('register')
    .description('create the GitHub App in your browser, and write its settings to .env')
    .requiredOption('--url <url>', 'the address at which GitHub can reach `sluice serve`')
    .option('--org <org>', 'the organisation that owns the App (default: your personal account)')
    .option('--print', "print the App's manifest as JSON, and create nothing")
    .addHelpText('after', '\nFor GitHub Enterprise, set GHE_HOST to its host name.')
    .action(lazyAction(async () => (await import('./commands/register.ts')).registerCommand));
  program
    .command('serve')
    .description('run the GitHub App, configured by environment variables')
    .action(appAction('server'));
  program.command('worker').description("process jobs from the App's Redis queue").action(appAction('worker'));
  program
    .command('queue')
    .description("show the App's queue and its failed jobs")
    .option('--retry <id...>', 'retry these failed jobs, or "all"')
    .option(...JSON_OUTPUT)
    .action(lazyAction(async () => (await import('./commands/queue.ts')).queueCommand));
}
