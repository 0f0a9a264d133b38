name: Sluice

on:
  pull_request:
    types: [opened, synchronize, reopened, edited, ready_for_review, converted_to_draft, labeled, unlabeled, closed]
  issue_comment:
    types: [created]
  pull_request_review:
    types: [submitted]
  pull_request_review_comment:
    types: [created]
  merge_group:
  workflow_dispatch:
    inputs:
      pr-number:
        description: The pull request. Without one, the command is about the default branch.
      command:
        description: Any /sluice command
        default: run
      intent:
        description: Leave this empty. The Sluice App sets it.

permissions:
  contents: write # to push fixes, and to save runs on the sluice/state branch
  pull-requests: write # to post the report and review comments, and to manage labels
  issues: write # for `/sluice implement`, and to report runs on the default branch
  checks: write
  statuses: write
  actions: read # for `/sluice fix ci`, and to see when a manual run was started, so that its command cannot apply to a later commit
  # id-token: write # only needed with app-url, below
# Each workflow run gets its own group. In a shared group, GitHub could cancel a review or drop a /sluice command.
# Sluice coordinates concurrent runs itself, through the sluice/state branch.
concurrency:
  group: sluice-${{ github.run_id }}
  cancel-in-progress: false

jobs:
  sluice:
    # To block merging, require the commit status sluice/pr-review. Do not require this job.
    # A comment or a review starts the job only if a person wrote it and it may contain /sluice, even misspelt.
    # A reply in a review thread starts it too, because it may be a question about a finding. On a fork, Sluice could not answer.
    if: |
      !(github.event.comment || github.event.review) || github.event.sender.type != 'Bot' && (
        contains(github.event.comment.body || github.event.review.body, 'slu') ||
        startsWith(github.event.comment.body || github.event.review.body, '/s') ||
        github.event.comment.in_reply_to_id &&
        github.event.pull_request.head.repo.full_name == github.event.pull_request.base.repo.full_name)
    # On GitHub's own runners, Sluice installs its sandbox. A self-hosted runner must already have bubblewrap.
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      # Add the steps that install your toolchain here. No checkout is needed.
      - name: Restore package caches
        uses: actions/cache/restore@v5
        with:
          path: ${{ runner.temp }}/sluice-cache
          key: sluice-${{ runner.os }}-${{ runner.arch }}-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: sluice-${{ runner.os }}-${{ runner.arch }}-
      - uses: OWNER/sluice/action@main
        id: sluice
        with:
          cache-folder: ${{ runner.temp }}/sluice-cache
          pr-number: ${{ inputs.pr-number }}
          command: ${{ inputs.command }}
          intent: ${{ inputs.intent }}
          # If you host the Sluice App, give its address. Checks then get buttons, and pushed fixes start CI.
          # app-url: https://sluice.example.com
          # To have Sluice sign its saved runs, give it a secret key.
          # state-key: ${{ secrets.SLUICE_STATE_KEY }}
        # To use a model, uncomment its API key here and name the model in .github/sluice.yml.
        # env:
        #   ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
      - name: Save package caches
        # The caches are never saved after code from a fork or a dependency bot has run, because it could tamper with them.
        if: ${{ !cancelled() && steps.sluice.outputs.save-cache == 'true' }}
        uses: actions/cache/save@v5
        with:
          path: ${{ runner.temp }}/sluice-cache
          key: sluice-${{ runner.os }}-${{ runner.arch }}-${{ github.run_id }}-${{ github.run_attempt }}
