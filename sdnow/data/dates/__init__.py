"""Cells, columns and file names to dates, with fiscal years."""
