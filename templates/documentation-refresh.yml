name: documentation-refresh
version: "1.0"
description: Bring the README and the changelog into line with the code and its history
on_failure: continue
params:
  path: { type: string, default: ./, description: The code to describe. }
  pages: { type: array, default: [readme], description: "readme, api, architecture, setup-guide, or any other name." }
nodes:
  - id: docs
    type: DocWriter
    # The changelog needs no model, and is worth having without one.
    on_failure: skip
    config:
      target_path: ${params.path}
      doc_types: ${params.pages}
  - id: changelog
    type: ChangelogWriter
  - id: test
    type: TestRunner
    depends_on: [docs, changelog]
  - id: approval
    type: ApprovalGate
    depends_on: [test]
  - id: publish
    type: PRCreator
    depends_on: [approval]
    config: { action: update }
