"""Grids to named series: numbers, headers, and wide and long layouts."""
