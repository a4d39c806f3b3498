"""The latent Gaussian model: terms, a residual and a likelihood, and the one conditional that they share."""
