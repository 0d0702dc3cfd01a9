"""The measurements behind the docs. `python -m benchmarks --help` explains the command."""
