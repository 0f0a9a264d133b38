name: Sluice
description: Review, fix, test and update a pull request, with approval gates and hard budgets
branding:
  icon: filter
  color: blue
inputs:
  github-token:
    description: The token that Sluice reads, posts and pushes with.
    default: ${{ github.token }}
  extends-token:
    description: A token that may read the contents of the repository that the configuration extends. Only a private base needs it.
  model:
    description: The model for every tier, as provider/id. If neither this input nor the configuration names a model, no model is called.
  pipeline:
    description: Run this pipeline instead of the pipelines that the configuration's triggers select.
  pr-number:
    description: The number of the pull request, for workflow_dispatch.
  params:
    description: Parameters for the pipeline, as NAME=VALUE on each line, or a JSON object.
  dry-run:
    description: Write the plan and an estimate to the job summary, and do nothing else.
    default: "false"
  command:
    description: Any /sluice command, for workflow_dispatch. The default is run.
  state-key:
    description: A secret that signs the stored state. To rotate it, give the new key and then the old, on two lines.
  cache-folder:
    description: A folder in which package caches are kept, for the workflow to restore and save. Forks and Dependabot never use it.
  app-url:
    description: "The address of your Sluice App. The job then acts as the App, so its checks have buttons and its pushes start CI. Needs id-token: write."
  app-name:
    description: The App that may set the input intent, as named in its URL on GitHub. Not needed if app-url is set.
    default: sluice
  intent:
    description: Set by the App when the configuration names actions as the runner. The job fails if anyone else sets it.
outputs:
  status:
    description: The run's status, or skipped if there was no run.
  run-id:
    description: The run's id.
  cost-usd:
    description: What the run's model calls have cost.
  result-file:
    description: The path of a JSON file that contains the run, as `sluice run --json` prints it.
  save-cache:
    description: true if cache-folder has changed and is safe to save.
runs:
  using: node24
  main: main.js
