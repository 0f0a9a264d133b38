name: js-to-typescript
version: "1.0"
description: Move the next batch of JavaScript files to TypeScript, type-check them, and test the result
params:
  path: { type: string, default: src/, description: The folder to migrate. }
  strict: { type: boolean, default: true, description: Check with --strict. }
  batch: { type: number, default: 10, description: The largest number of files to migrate in one run. }
nodes:
  - id: migrate
    type: TypeMigrator
    config:
      source_dir: ${params.path}
      strict_mode: ${params.strict}
      batch_size: ${params.batch}
  - id: lint
    type: LintFixer
    depends_on: [migrate]
  - id: test
    type: TestRunner
    depends_on: [lint]
  - id: approval
    type: ApprovalGate
    depends_on: [test]
  - id: publish
    type: PRCreator
    depends_on: [approval]
    config: { action: create }
