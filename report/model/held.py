"""What the report says of a nugget, a sill or a range that the user held."""

from __future__ import annotations

from ...core.models.specs import HELD, Options


def held_values(options: Options) -> dict[str, float]:
    """By the name of the option, as they were given."""
    return {name: value for name in HELD if (value := getattr(options, name)) is not None}


def held_draws(options: Options) -> set[str]:
    """The names of the draws that those fix.

    >>> sorted(held_draws(Options(nugget=0.1, sill=1))), held_draws(Options(sill=1))
    (['sigma2', 'tau2'], set())
    """
    held = set(held_values(options))
    needs = {"tau2": {"nugget"}, "sigma2": {"nugget", "sill"}, "range": {"range"}, "phi": {"range"}}
    if options.covariance == "matern":  # its decay follows its smoothness too
        del needs["phi"]
    return {name for name, needed in needs.items() if needed <= held}
