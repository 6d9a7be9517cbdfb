"""Bytes to grids of cells: encodings, workbooks, zips and limits."""
