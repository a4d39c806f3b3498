"""The dynamic model (Finley, Banerjee and Gelfand, 2012): stations measured at common steps of time.

    y_t(s) = x_t(s)ᵀβ_t + lasting(s) + anomaly_t(s) + other terms + ε,   β_t = β_{t−1} + η_t
    anomaly_t = ρ·anomaly_{t−1} + a new predictive process

The lasting field has a nugget, since a station's exposure or siting lasts too but says nothing of its neighbours.
Under `randomwalk`, as published, ρ is 1 and nothing lasts.

The front end is the same on every solver: the table (`records`), the parameters with their priors and names
(`unknowns`, for `one_field` or `several_fields`), the `model` and its `preset`. `choice` picks the solver. Those of
`panel` are the quickest, and need one value with the same noise in every cell. `statespace` takes all the rest.
"""
