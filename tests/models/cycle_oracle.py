"""The default's equations as plain NumPy loops, with dense matrices and SciPy's densities."""

import numpy as np
from scipy import linalg, stats


def skew_t(error, scale, shape, nu):
    width = 1 - np.sign(error) * shape
    return stats.t.logpdf(error / scale / width, nu) - np.log(scale)


def slope(function, at):
    return (function(at + 1e-6) - function(at - 1e-6)) / 2e-6


def scores(error, scale, shape, nu):
    """By differences of the log density. The location's is over its information."""
    information = (nu + 1) / (nu + 3) / scale**2 / (1 - shape**2)
    return np.array(
        [
            slope(lambda mu: skew_t(error - mu, scale, shape, nu), 0.0) / information,
            slope(lambda x: skew_t(error, np.exp(x), shape, nu), np.log(scale)),
            slope(lambda x: skew_t(error, scale, np.tanh(x), nu), np.arctanh(shape)),
        ]
    )


def months(y, p):
    """Each month's log density, and the three factors after it."""
    moments = "location", "scale", "shape"
    gain = np.array([p[f"{moment}_factor_gain"] for moment in moments])
    ar = np.array([p[f"{moment}_ar"] for moment in moments])
    same_kind = (p["kind"][:, None] == p["kind"]) & (p["kind"] >= 0)
    correlation = np.where(np.eye(len(same_kind)), 1.0, p["kind_correlation"] * same_kind)
    factor, own, own_scale = np.zeros(3), np.zeros(y.shape[1]), p["scale_initial"].copy()
    log_density, shown = [], []
    for row in y:
        seen, cycle, log_p = ~np.isnan(row), factor[0], 0.0
        if seen.any():
            loading, sigma = p["location_loading"][seen], 0.05 + np.exp(own_scale[seen])
            covariance = correlation[np.ix_(seen, seen)] * np.outer(sigma, sigma)
            inverse, error = np.linalg.inv(covariance), row[seen] - own[seen] - loading * cycle
            precision = loading @ inverse @ loading
            surprise = loading @ inverse @ error / precision
            variance, shape = np.exp(2 * (p["common_scale"] + factor[1])), 0.7 * np.tanh(factor[2])
            scale = np.sqrt(variance + 1 / precision)
            # The surprise and some contrasts that the common shock cannot move span the errors.
            contrasts = linalg.null_space(loading[None]).T
            change = np.vstack([loading @ inverse / precision, contrasts])
            log_p = skew_t(surprise, scale, shape, p["common_nu"]) + np.linalg.slogdet(change)[1]
            if len(contrasts):
                of_rest = stats.multivariate_t(shape=contrasts @ covariance @ contrasts.T, df=p["nu"])
                log_p += of_rest.logpdf(contrasts @ error)

            score = scores(surprise, scale, shape, p["common_nu"])
            factor = factor + gain * variance / scale**2 * score
            after = np.exp(2 * (p["common_scale"] + factor[1]))
            cycle += after / (after + 1 / precision) * surprise
            rest = error - loading * surprise
            size = (p["nu"] + rest @ inverse @ rest) / (p["nu"] + seen.sum() - 1)
            own[seen] += rest / size + loading * score[0]
            expected = 1 - loading * (inverse @ loading) / precision
            own_scale[seen] += p["scale_trend_gain"] * (rest * (inverse @ rest) / size - expected)
        log_density.append(log_p)
        shown.append([cycle, *factor[1:]])
        factor, own = ar * factor, p["echo"] * own
    return np.array(log_density), np.array(shown)
