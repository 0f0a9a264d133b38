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
  contents: write # the fix, and the sluice/state branch
  pull-requests: write # the comment, the review and labels
  issues: write # `implement`, and reports on the default branch
  checks: write
  statuses: write
  # id-token: write # for app-url
# Each event has a group of its own, so a comment neither cancels a run nor is dropped from a queue.
# Sluice orders the work itself, through its state branch.
concurrency:
  group: sluice-${{ github.run_id }}
  cancel-in-progress: false

jobs:
  sluice:
    # Only a job that judges the head is called "sluice", so that this check can be required.
    name: ${{ contains(fromJSON('["opened", "synchronize", "reopened", "ready_for_review", "checks_requested"]'), github.event.action) && 'sluice' || 'sluice command' }}
    if: github.event_name != 'issue_comment' || contains(github.event.comment.body, '/sluice')
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      # Add the steps that install your toolchain here. No checkout is needed.
      - name: Set up the sandbox
        # If this fails, Sluice says so in its report, and runs no code from a fork while it holds a secret.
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
          # app-url: https://sluice.example.com
          # state-key: ${{ secrets.SLUICE_STATE_KEY }}
        # env:
        #   ANTHROPIC_API_KEY: ${{ secrets.ANTHROPIC_API_KEY }}
      - name: Save package caches
        # The output is never true after a fork's or Dependabot's code has run.
        if: ${{ !cancelled() && steps.sluice.outputs.save-cache == 'true' }}
        uses: actions/cache/save@v4
        with:
          path: ${{ runner.temp }}/sluice-cache
          key: sluice-${{ runner.os }}-${{ runner.arch }}-${{ github.run_id }}-${{ github.run_attempt }}
