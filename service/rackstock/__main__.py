"""`python -m rackstock` is the `rackstock` command."""

from rackstock.cli import main

main()
