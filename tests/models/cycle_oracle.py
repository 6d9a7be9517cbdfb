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
        own_surprise = np.zeros(len(row))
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
                of_rest = stats.multivariate_t(
                    shape=contrasts @ covariance @ contrasts.T, df=p["nu"]
                )
                log_p += of_rest.logpdf(contrasts @ error)

            score = scores(surprise, scale, shape, p["common_nu"])
            factor = factor + gain * variance / scale**2 * score
            after = np.exp(2 * (p["common_scale"] + factor[1]))
            cycle += after / (after + 1 / precision) * surprise
            rest = error - loading * surprise
            size = (p["nu"] + rest @ inverse @ rest) / (p["nu"] + seen.sum() - 1)
            own_surprise[seen] = rest / size + loading * score[0]
            expected = 1 - loading * (inverse @ loading) / precision
            own_scale[seen] += p["scale_trend_gain"] * (rest * (inverse @ rest) / size - expected)
        log_density.append(log_p)
        shown.append([cycle, *factor[1:]])
        factor, own = ar * factor, p["echo"] * own_surprise
    return np.array(log_density), np.array(shown)


def quarters(y, factors, indicators, levels, p):
    """Each quarter's log density."""
    trend, response, lasting, passing = p["gdp_location_initial"], 1.0, p["gdp_scale_initial"], 0.0
    doubt, log_density = np.exp(p["gdp_scale_initial"]), []
    for growth, last_months, x, level in zip(y, factors, indicators, levels, strict=True):
        cycle, stress, skew = np.array([1, 2, 3, 2, 1]) @ last_months / 9
        signal = p["gdp_location_effect"] * cycle + p["gdp_beta"] @ x + p["gdp_slow_beta"] @ level
        scale = np.hypot(0.05 + np.exp(lasting + passing + stress / 2), doubt * signal)
        push = p["gdp_shape_effect"] * np.tanh(skew / 2)
        push += p["gdp_shape_on_signal"] * np.tanh(signal / 2)
        shape = 0.7 * np.tanh(p["gdp_shape_initial"] + 2 * push)
        log_density.append(0.0)
        if not np.isnan(growth):
            error = growth - trend - response * signal
            log_density[-1] = skew_t(error, scale, shape, 4.7)
            score = scores(error, scale, shape, 4.7)
            trend = trend + 0.02 / (0.02 + scale**2) * score[0]
            response += doubt**2 * signal / scale**2 * score[0]
            lasting = lasting + 0.025 * scores(error, scale * 0.4576**0.5, shape, 1)[1]
            passing += p["gdp_scale_gain"] * score[1]
        response, passing = 1 + 0.6 * (response - 1), passing / 2
    return np.array(log_density)
