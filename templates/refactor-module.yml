name: refactor-module
version: "1.0"
description: Map a module, restructure it without changing what it exports, and test the result
params:
  path: { type: string, default: ./, description: The file or folder to refactor. }
  goal: { type: string, default: null, description: What the refactoring should achieve. }
nodes:
  - id: map
    type: ArchitectAnalyzer
    config:
      target_path: ${params.path}
      detect_patterns: false
  - id: refactor
    type: RefactorAgent
    depends_on: [map]
    config:
      target_path: ${params.path}
      instructions: ${params.goal}
  - id: lint
    type: LintFixer
    depends_on: [refactor]
  - id: test
    type: TestRunner
    depends_on: [lint]
  - id: approval
    type: ApprovalGate
    depends_on: [test]
  - id: publish
    type: PRCreator
    depends_on: [approval]
    config: { action: update }
