import { Command as Program } from 'commander';
import { builderOf, type Perform } from './declarations/builder.ts';
import { addInsightsCommands } from './declarations/insights.ts';
import { addPipelineCommands } from './declarations/pipelines.ts';
import { addRunCommands } from './declarations/runs.ts';
import { addServerCommands } from './declarations/servers.ts';
import { addSetupCommands } from './declarations/setup.ts';

const GROUPS = {
  'Commands:': addSetupCommands,
  'Runs on this branch:': addRunCommands,
  'Pipelines:': addPipelineCommands,
  'What Sluice learns:': addInsightsCommands,
  'Servers:': addServerCommands,
};

export function createProgram(version: string, perform: Perform): Program {
  const program = new Program('sluice')
    .description('Review, fix and test a branch, with approval gates and hard budgets.')
    .version(version)
    .exitOverride()
    .showSuggestionAfterError()
    .addHelpText('after', '\nExit codes: 0 success, 1 the run failed, 2 bad usage or configuration, 3 waiting.');
  const builder = builderOf(program, perform);
  for (const [heading, addCommands] of Object.entries(GROUPS)) {
    program.commandsGroup(heading);
    addCommands(builder);
  }
  return program;
}
