"""Checked observations, their transforms and their likelihoods."""
