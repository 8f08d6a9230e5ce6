"""Everything a person sees: the command line, its pages, ``reports.figures`` and ``reports.tables``."""
