"""Lets ``python -m reports.cli`` stand in for ``lagrec``."""

from reports.cli import main

main()
