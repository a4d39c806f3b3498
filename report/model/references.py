"""The works that the method paragraph can cite, each under the words that cite it."""

from __future__ import annotations

REFERENCES = {
    "Banerjee et al., 2008": (
        "Banerjee, S., Gelfand, A. E., Finley, A. O. and Sang, H. (2008). Gaussian predictive process models for large "
        "spatial data sets. Journal of the Royal Statistical Society, Series B, 70, 825–848."
    ),
    "Diggle and Ribeiro, 2007": "Diggle, P. J. and Ribeiro, P. J. (2007). Model-based Geostatistics. Springer.",
    "Diggle et al., 1998": (
        "Diggle, P. J., Tawn, J. A. and Moyeed, R. A. (1998). Model-based geostatistics. Journal of the Royal "
        "Statistical Society, Series C, 47, 299–350."
    ),
    "Finley et al., 2009": (
        "Finley, A. O., Sang, H., Banerjee, S. and Gelfand, A. E. (2009). Improving the performance of predictive "
        "process modeling for large datasets. Computational Statistics and Data Analysis, 53, 2873–2884."
    ),
    "Finley et al., 2012": (
        "Finley, A. O., Banerjee, S. and Gelfand, A. E. (2012). Bayesian dynamic modeling for large space-time "
        "datasets using Gaussian predictive processes. Journal of Geographical Systems, 14, 29–47."
    ),
    "Gelfand et al., 2003": (
        "Gelfand, A. E., Kim, H.-J., Sirmans, C. F. and Banerjee, S. (2003). Spatial modeling with spatially varying "
        "coefficient processes. Journal of the American Statistical Association, 98, 387–396."
    ),
    "Gelfand et al., 2004": (
        "Gelfand, A. E., Schmidt, A. M., Banerjee, S. and Sirmans, C. F. (2004). Nonstationary multivariate process "
        "modeling through spatially varying coregionalization. Test, 13, 263–312."
    ),
    "Gneiting, 2002": (
        "Gneiting, T. (2002). Nonseparable, stationary covariance functions for space-time data. Journal of the "
        "American Statistical Association, 97, 590–600."
    ),
    "Gyger et al., 2025": (
        "Gyger, T., Furrer, R. and Sigrist, F. (2025). Vecchia-inducing-points full-scale approximations for Gaussian "
        "processes. arXiv:2507.05064."
    ),
    "Lemos and Sansó, 2012": "Lemos, R. T. and Sansó, B. (2012). Statistical Methodology, 9 (1–2).",
    "Milà et al., 2022": (
        "Milà, C., Mateu, J., Pebesma, E. and Meyer, H. (2022). Nearest neighbour distance matching Leave-One-Out "
        "Cross-Validation for map validation. Methods in Ecology and Evolution, 13, 1304–1316."
    ),
    "Minka, 2001": (
        "Minka, T. P. (2001). Expectation propagation for approximate Bayesian inference. Proceedings of the 17th "
        "Conference on Uncertainty in Artificial Intelligence, 362–369."
    ),
    "Paciorek and Schervish, 2006": (
        "Paciorek, C. J. and Schervish, M. J. (2006). Spatial modelling using a new class of nonstationary covariance "
        "functions. Environmetrics, 17, 483–506."
    ),
    "Vecchia, 1988": (
        "Vecchia, A. V. (1988). Estimation and model identification for continuous spatial processes. Journal of the "
        "Royal Statistical Society, Series B, 50, 297–312."
    ),
    "Vehtari et al., 2021": (
        "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). Rank-normalization, folding, "
        "and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis, 16, 667–718."
    ),
}


def cited_in(text: str) -> list[str]:
    """In alphabetical order.

    >>> [each[:21] for each in cited_in("as before (Vecchia, 1988; Minka, 2001)")]
    ['Minka, T. P. (2001). ', 'Vecchia, A. V. (1988)']
    """
    return [entry for words, entry in REFERENCES.items() if words in text]
