"""Judging nowcasts: backtests, scores, calibration tests and simulation experiments."""
