# The quick checks of .ci/run. They run from the project's own environment, so pyproject.toml alone sets their versions.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: tools/dev ruff check --fix
        language: system
        types: [python]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: tools/dev ruff format
        language: system
        types: [python]
        require_serial: true
      - id: clang-format
        name: clang-format
        entry: tools/dev clang-format -i
        language: system
        files: \.[ch]$
        require_serial: true
      - id: lint-imports
        name: Python layers
        entry: tools/dev lint-imports --no-cache
        language: system
        files: ^(streamtv/|pyproject\.toml$)
        pass_filenames: false
