"""Grids to named series: dates, numbers, headers, and wide and long layouts."""
