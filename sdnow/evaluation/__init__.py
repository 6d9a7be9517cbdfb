"""Judging nowcasts: scores, and tests of calibration and of equal accuracy."""
