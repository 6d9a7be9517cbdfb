"""The experiments, tables and figures of Labonne (2024)."""
