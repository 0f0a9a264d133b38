name: Sluice

on:
  pull_request:
    types: [opened, synchronize, reopened, ready_for_review, labeled, unlabeled, closed]
  issue_comment:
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
  # id-token: write # only needed with app-url, below
# Each workflow run gets its own group. In a shared group, GitHub could cancel a review or drop a /sluice command.
# Sluice coordinates concurrent runs itself, through the sluice/state branch.
concurrency:
  group: sluice-${{ github.run_id }}
  cancel-in-progress: false

jobs:
  sluice:
    # The job is named "sluice" only when it checks a commit, so you can make "sluice" a required check.
    # Jobs for comments, labels and other events are named "sluice command".
    name: ${{ contains(fromJSON('["opened", "synchronize", "reopened", "ready_for_review", "checks_requested"]'), github.event.action) && 'sluice' || 'sluice command' }}
    if: github.event_name != 'issue_comment' || contains(github.event.comment.body, '/sluice')
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      # Add the steps that install your toolchain here. No checkout is needed.
      - name: Set up the sandbox
        # If this step fails, the report says so, and Sluice does not run a fork's code in a job that has secrets.
        continue-on-error: true
        run: |
          command -v bwrap || sudo apt-get install -qq bubblewrap || { sudo apt-get update -qq && sudo apt-get install -qq bubblewrap; }
          sudo sysctl -qew kernel.apparmor_restrict_unprivileged_userns=0
      - name: Restore package caches
        uses: actions/cache/restore@v4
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
        # The caches are never saved after code from a fork or from Dependabot has run, because it could tamper with them.
        if: ${{ !cancelled() && steps.sluice.outputs.save-cache == 'true' }}
        uses: actions/cache/save@v4
        with:
          path: ${{ runner.temp }}/sluice-cache
          key: sluice-${{ runner.os }}-${{ runner.arch }}-${{ github.run_id }}-${{ github.run_attempt }}
