# Every node key that the Cortivex format documents, at its documented default.
name: every-key
nodes:
  - id: security_scan
    type: SecurityScanner
    config:
      scan_depth: standard
      check_dependencies: true
      check_secrets: true
      check_patterns: true
      severity_threshold: medium
      ignore_paths: ["node_modules/", "vendor/", "*.test.*"]
      cve_database: latest
      max_files: 500
      output_format: structured
  - id: code_reviewer
    type: CodeReviewer
    config:
      review_scope: changed_files
      target_path: null
      check_patterns:
        [
          "error-handling",
          "naming-conventions",
          "complexity",
          "dry-violations",
          "dead-code",
          "type-safety",
          "edge-cases",
          "documentation",
        ]
      max_issues: 50
      severity_levels: true
      suggest_fixes: true
      ignore_patterns: ["*.generated.*", "*.min.*"]
      complexity_threshold: 15
      line_length_limit: 120
  - id: bug_hunter
    type: BugHunter
    config:
      hunt_scope: changed_files
      target_path: null
      bug_categories:
        [
          "null-safety",
          "off-by-one",
          "race-conditions",
          "resource-leaks",
          "type-coercion",
          "boundary-conditions",
          "error-propagation",
          "state-mutations",
        ]
      include_edge_cases: true
      trace_data_flow: true
      max_depth: 5
      report_confidence: true
  - id: performance_profiler
    type: PerformanceProfiler
    config:
      profile_scope: changed_files
      target_path: null
      check_categories:
        [
          "algorithm-complexity",
          "memory-allocation",
          "database-queries",
          "network-calls",
          "caching-opportunities",
          "bundle-size",
          "render-performance",
        ]
      include_benchmarks: false
      complexity_analysis: true
  - id: architect_analyzer
    type: ArchitectAnalyzer
    config:
      target_path: ./
      analyze_dependencies: true
      detect_patterns: true
      detect_antipatterns: true
      map_entry_points: true
      language_detection: auto
      max_depth: 10
      include_metrics: true
      output_format: structured
      ignore_paths: ["node_modules/", "vendor/", "dist/", "build/", ".git/"]
  - id: auto_fixer
    type: AutoFixer
    config:
      fix_categories: ["style", "bugs", "performance", "security"]
      require_confirmation: false
      create_backup: true
      max_files: 50
      fix_mode: minimal
      preserve_formatting: true
      validate_fixes: true
      commit_message_prefix: "fix:"
  - id: lint_fixer
    type: LintFixer
    config:
      fix_mode: auto
      config_file: auto
      typescript_rules: true
      format_on_save: true
      ignore_paths: ["node_modules/", "dist/", "*.min.*"]
  - id: refactor_agent
    type: RefactorAgent
    config:
      refactor_scope: targeted
      target_path: null
      operations:
        ["extract-function", "extract-class", "rename-symbol", "move-module", "inline-function", "simplify-conditional"]
      preserve_public_api: true
      max_changes_per_file: 10
      include_tests: true
      dry_run: false
  - id: type_migrator
    type: TypeMigrator
    config:
      source_dir: src/
      strict_mode: false
      add_types: inferred
      preserve_jsdoc: true
      generate_interfaces: true
      handle_imports: true
      tsconfig_update: true
      file_extension: .ts
      batch_size: 20
      skip_patterns: ["*.test.js", "*.spec.js", "*.config.js"]
  - id: dependency_updater
    type: DependencyUpdater
    config:
      update_scope: all
      package_manager: auto
      include_dev: true
      respect_ranges: true
      check_breaking: true
      auto_migrate: true
      lockfile_update: true
      max_updates: 20
  - id: test_generator
    type: TestGenerator
    config:
      test_scope: uncovered
      target_path: null
      test_framework: auto
      test_style: arrange-act-assert
      coverage_target: 80
      include_edge_cases: true
      include_error_cases: true
      mock_strategy: minimal
      output_directory: auto
      naming_convention: auto
      max_tests_per_file: 15
  - id: e2etest_writer
    type: E2ETestWriter
    config:
      framework: auto
      target_flows: ["login", "registration", "checkout", "navigation"]
      base_url: http://localhost:3000
      include_visual: false
      include_accessibility: true
      browser: chromium
      timeout_per_test: 30000
      retry_flaky: 2
      output_directory: tests/e2e/
  - id: test_runner
    type: TestRunner
    config:
      test_command: auto
      coverage_enabled: true
      coverage_threshold: 80
      coverage_report: lcov
      timeout_seconds: 300
      fail_fast: false
      parallel: true
      retry_flaky: 1
      env_vars: {}
      output_verbose: false
  - id: doc_writer
    type: DocWriter
    config:
      doc_types: ["readme", "api", "architecture", "setup-guide"]
      target_path: ./
      output_format: markdown
      include_examples: true
      include_diagrams: false
      update_mode: merge
      toc_generation: true
      link_validation: true
  - id: changelog_writer
    type: ChangelogWriter
    config:
      format: keep-a-changelog
      source: git-log
      since: last-tag
      categories: ["Added", "Changed", "Deprecated", "Removed", "Fixed", "Security"]
      include_authors: true
      include_pr_links: true
      output_file: CHANGELOG.md
      prepend: true
  - id: code_explainer
    type: CodeExplainer
    config:
      explain_scope: full
      target_path: ./
      audience: junior
      include_diagrams: true
      include_examples: true
      explain_why: true
      link_to_source: true
      output_format: markdown
      max_depth: 3
  - id: apidesigner
    type: APIDesigner
    config:
      api_style: rest
      spec_format: openapi-3.1
      include_auth: true
      include_pagination: true
      include_errors: true
      include_examples: true
      naming_convention: kebab-case
      versioning: url-prefix
      output_file: api-spec.yaml
  - id: prcreator
    type: PRCreator
    config:
      action: create
      title_format: conventional
      include_summary: true
      include_checklist: true
      include_test_results: true
      labels: ["cortivex-generated"]
      reviewers: []
      draft: false
      base_branch: main
      link_issues: true
  - id: orchestrator
    type: Orchestrator
    depends_on: [security_scan]
    config:
      strategy: conditional
      conditions: [{ "if": "security_scan.critical_count > 0", "then": "halt_pipeline", "else": "continue" }]
      max_sub_pipelines: 5
      timeout_minutes: 15
      collect_results: true
  - id: custom_agent
    type: CustomAgent
    config:
      system_prompt: Review the change.
      tools: ["file_read", "file_write", "bash"]
      temperature: 0.5
      max_tokens: 4096
      timeout_seconds: 300
      input_schema: { "type": "object", "properties": { "task": { "type": "string" } } }
      output_schema:
        {
          "type": "object",
          "properties":
            { "result": { "type": "string" }, "status": { "type": "string", "enum": ["success", "failure"] } },
        }
