"""A fitted model and what it answers: densities, news, scenarios and risk."""
