"""Real-time backtests: schedules, workers and checkpoints."""
