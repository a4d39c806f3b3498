"""The dynamic model (Finley, Banerjee and Gelfand, 2012): stations measured at common steps of time.

    y_t(s) = x_t(s)ᵀβ_t + lasting(s) + anomaly_t(s) + ε,   β_t = β_{t−1} + η_t
    anomaly_t = ρ·anomaly_{t−1} + a new predictive process

The lasting field has a nugget, since a station's exposure or siting lasts too but says nothing of its
neighbours. Under `randomwalk`, as published, ρ is 1 and nothing lasts.

What the knots miss at a station is a scalar Markov chain, and is always integrated out (`own_terms`). The
sampler (`gibbs`) alternates between all coefficients and knot values as one block (`states`) and the
covariance parameters (`given_states`). Every part takes time in proportion to stations × steps.
"""
