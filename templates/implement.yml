name: implement
version: "1.0"
description: Plan a request, have the plan reviewed and approved, build it test first, and open a pull request
on_failure: continue
params:
  request:
    type: string
    default: ""
    description: What to build. `/sluice implement` fills it with the issue's text.
nodes:
  - id: plan
    type: Planner
    config: { request: "${params.request}" }
  - id: architecture
    type: DesignReviewer
    depends_on: [plan]
    config: { aspect: architecture }
  - id: security
    type: DesignReviewer
    depends_on: [plan]
    config: { aspect: security }
  - id: testability
    type: DesignReviewer
    depends_on: [plan]
    config: { aspect: testability }
  - id: approval
    type: ApprovalGate
    depends_on: [architecture, security, testability]
    config: { when: always }
  - id: tasks
    type: TaskRunner
    depends_on: [approval]
  - id: test
    type: TestRunner
    depends_on: [tasks]
    # Test only the new work. The commit that it starts from needs no verdict.
    config: { test_head: false }
  - id: acceptance
    type: AcceptanceChecker
    depends_on: [test]
  - id: publish
    type: PRCreator
    depends_on: [acceptance]
    config: { action: create }
