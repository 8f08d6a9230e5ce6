"""Functions that write a study's tables as text, for a paper or a README."""

from reports.tables.markup import latex_table, markdown_table

__all__ = ["latex_table", "markdown_table"]
