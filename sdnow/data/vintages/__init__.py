"""Series to what was known on a day: the calendar, snapshots and outcomes."""
