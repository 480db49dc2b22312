"""Gallo and Vitetta: soft-in soft-output detection by the Bayesian EM algorithm."""
