# The checks of `make lint`, with the tools that it installs. `make hooks` switches them on.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^(service|migrations)/.*\.py$
        pass_filenames: false
      - id: layers
        name: layers
        entry: .venv/bin/lint-imports --no-cache
        language: system
        files: ^service/.*\.py$
        pass_filenames: false
