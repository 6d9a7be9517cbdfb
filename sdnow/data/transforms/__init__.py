"""A published series to what is modelled: guesses, seasonality and derived series."""
