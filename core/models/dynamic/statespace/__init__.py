"""The state-space solver for station records. It takes any number of fields, and a noise variance for each row.

    y_t(s) = X_t(s)β_t + Z_t(s)·w_t(s) + terms + ε,   β_t = β_{t−1} + η_t,   w_t(s) = B·l(s) + site(s) + A·u_t(s)

w has a field for each varying coefficient of each response. The processes l last, and are exact at the stations. The
processes u evolve: each is a basis times whitened knot values (`bases`). What the knots miss of u is independent noise
in the fit, and part of every prediction's variance.

`entries` orders the measurements, `system` turns parameters into matrices, and `solver` integrates out all the states.
That leaves the coordinates of the `model` to the general samplers. `conditional` predicts.
"""
