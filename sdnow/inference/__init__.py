"""Estimation of any NumPyro model function of sdnow: ML, MAP, Laplace, SVI and NUTS."""
