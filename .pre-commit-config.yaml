# The tools are those of the project's own environment: activate it before you commit.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types: [python]
      - id: imports
        name: import-linter
        entry: .ci/imports
        language: system
        types: [python]
        pass_filenames: false
