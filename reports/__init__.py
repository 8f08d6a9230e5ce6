"""Everything a person sees: the command line, its pages, and the figures in ``reports.figures``."""
