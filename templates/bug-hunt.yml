name: bug-hunt
version: "1.0"
description: Hunt for bugs, prove each with a failing test, and push the fixes and their tests once a person approves
nodes:
  - id: hunt
    type: BugHunter
  - id: fix
    type: AutoFixer
    depends_on: [hunt]
  - id: test
    type: TestRunner
    depends_on: [fix]
  - id: approval
    type: ApprovalGate
    depends_on: [test]
  - id: update
    type: PRCreator
    depends_on: [approval]
    config: { action: update }
