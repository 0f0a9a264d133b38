name: dependency-update
version: "1.0"
description: Update dependencies, leave out those that break the tests, and propose the rest
params:
  scope: { type: string, default: all, description: "all, security-only, major, minor or patch." }
  respect_ranges:
    { type: boolean, default: true, description: Stay within the version ranges that the manifest declares. }
nodes:
  - id: update
    type: DependencyUpdater
    config:
      update_scope: ${params.scope}
      respect_ranges: ${params.respect_ranges}
  - id: test
    type: TestRunner
    depends_on: [update]
  - id: approval
    type: ApprovalGate
    depends_on: [test]
  - id: publish
    type: PRCreator
    depends_on: [approval]
    config: { action: create }
