"""Two solvers for a table of steps by stations that holds one value, with the same noise at every station.

The direct one needs parameters that all steps share, and a table that is not too large. It integrates every state out
(`separable`, `marginal`) and hands the parameters to the general samplers (`direct`). Its cost does not depend on the
knots, so every station gets one.

The iterative one takes time in proportion to stations × steps. What the knots miss at a station is a scalar Markov
chain, and is integrated out (`own_terms`); the coefficients and knot values are solved for as one block (`states`).
Such solves give noisy gradients of the parameters' posterior (`iterative`, `covariance`), on which rest its search for
the mode (`scoring`), its Laplace path (`quick`) and its chains (`gibbs`).

Both predict from draws of the states (`ensemble`), with the nearest stations' `detail` between the knots.
Joint realisations over places and steps rest on the same draws (`simulation`).
"""
