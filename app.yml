# The GitHub App's manifest. `sluice register` adds your server's addresses and creates an App from it.
# `sluice doctor` compares your App with it.
name: Sluice
description: Review, fix, test and update pull requests, with approval gates and hard budgets
# Only its owner can install it. Before you make it public, set SLUICE_ALLOWED_ACCOUNTS or SLUICE_MONTHLY_LIMIT_USD.
public: false

default_events:
  - check_run # buttons, and the re-run of one check
  - check_suite # the re-run of all checks
  - issue_comment # /sluice commands
  - merge_group # the verdict that a merge queue waits for
  - pull_request # new heads, labels and closing
  - pull_request_review # /sluice commands in the text of a review
  - pull_request_review_comment # /sluice commands in review threads, and replies to findings

default_permissions:
  actions: write # to read failed jobs for /sluice fix ci, and to hand intents to a workflow, for `runner: actions`
  checks: write # a check for each run and node, with its buttons
  contents: write # to fetch the change, and push the fix and the sluice/state branch
  issues: write # to receive comments, react to them, and answer on issues
  members: read # to see who is in a team that `approvers` names; optional
  merge_queues: read # to receive merge_group
  metadata: read # to ask whether a person may write
  pull_requests: write # the comment, the review and labels
  statuses: write # the commit status that branch rules can require
