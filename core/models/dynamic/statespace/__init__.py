"""The richer models for station records, as one linear Gaussian state-space model.

    y_t(s) = X_t(s)β_t + Z_t(s)·w_t(s) + ε,   β_t = β_{t−1} + η_t,   w_t(s) = B·l(s) + site(s) + A·u_t(s)

w has a field for each varying coefficient of each response (`records`). The processes l last, and are exact at the
stations. The processes u evolve: each is a basis times whitened knot values (`bases`), which a `transition` takes from
one step to the next. What the knots miss of u is independent noise in the fit, and part of every prediction's variance.

`unknowns` turns the sampler's coordinates into parameters, and `system` turns those into matrices. `solver` integrates
out all the states, which leaves the coordinates to the general samplers (`target`). `conditional` predicts.
"""
