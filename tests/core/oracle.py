"""The filter as a plain NumPy loop, written from the equations in the manual.

It shares no code with sdnow. Parameters are a dictionary of arrays, and an extension is on where
its key is there. The location factors are a vector, of which the paper's is the first.
"""

import numpy as np


def scores(p, y, mu, sigma, alpha):
    """With respect to each parameter before its link, series by series, and the weights w."""
    found, weights = np.zeros((3, len(y))), np.ones(len(y))
    bound, floor = p.get("bound", 1.0), p.get("floor", 0.0)
    for i in np.flatnonzero(~np.isnan(y)):
        eta, z = 1 / p["nu"][i], (y[i] - mu[i]) / sigma[i]
        k = 1.0 if p.get("symmetric") else 1 - np.sign(z) * alpha[i]
        w = (1 + eta) / (k**2 + eta * z**2)
        found[0, i] = w * z / sigma[i]
        found[1, i] = (w * z**2 - 1) * (sigma[i] - floor) / sigma[i]
        found[2, i] = -np.sign(z) * w * z**2 / k * bound * (1 - (alpha[i] / bound) ** 2)
        weights[i] = (1 + eta) / (1 + eta * z**2)
    return found, weights


def information(nu, sigma, alpha):
    eta = 1 / nu
    location = (1 + eta) / (sigma**2 * (1 - alpha**2) * (1 + 3 * eta))
    shape = 3 * (1 + eta) / ((1 - alpha**2) * (1 + 3 * eta)) * (1 - alpha**2) ** 2
    return np.array([location, 2 / (1 + 3 * eta), shape])


def run(p, data, offsets):
    """By period: the predicted and filtered mu, sigma and alpha, and the updated factors."""
    count, scaling = data.shape[1], p.get("scaling", "none")
    trend, risk = np.array(p["initial"]), np.zeros(2)
    cycle = cycle_before = np.zeros(len(p["cycle_gain"]))
    past = [trend[0].copy()] * (len(p["weights"]) - 1)
    echo, sums, response = np.zeros(count), np.zeros(count), np.ones(count)

    def density(offset):
        months = np.array([trend[0] + cycle @ p["cycle_loading"], *past])
        mu = (p["weights"] * months).sum(axis=0) + response * offset[0] + echo
        sigma = p.get("floor", 0) + np.exp(trend[1] + p["risk_loading"][0] * risk[0] + offset[1])
        sigma = np.hypot(sigma, p.get("response_sd", 0) * offset[0])
        alpha = np.tanh(trend[2] + p["risk_loading"][1] * risk[1] + offset[2])
        if p.get("unscored"):
            alpha = p["risk_loading"][1] * np.tanh(risk[1])
        return mu, sigma, p.get("bound", 1) * alpha

    found = {"predicted": [], "filtered": [], "cycle": [], "risk": [], "transitory": []}
    for y, offset in zip(data, offsets, strict=True):
        mu, sigma, alpha = density(offset)
        own, w = scores(p, y, mu, sigma, alpha)
        if p.get("unscored"):
            own[2] = 0
        if scaling == "none":
            own[0] *= p["weights"][0]
        risk = risk + p["risk_gain"] * (p["risk_loading"] * own[1:]).sum(axis=1)
        move, transitory = p["cycle_gain"] * (p["cycle_loading"] @ own[0]), 0.0
        if scaling == "location":
            fisher, left = information(p["nu"], sigma, 0 * alpha)[0], own[0].copy()
            added = p.get("factor_precision", 0)
            for b, loading in enumerate(p["cycle_loading"]):
                move[b] = (
                    p["cycle_gain"][b] * (loading @ left) / (added * (b == 0) + loading**2 @ fisher)
                )
                left -= fisher * loading * move[b]
            if p.get("common_tail"):
                first = p["cycle_loading"][0]
                g = first @ own[0] / (added + first**2 @ fisher)
                d = g / np.average(w, weights=first**2 * fisher) - g
                lasting = d / np.sqrt(1 + d**2 / 4)
                move[0] += p["cycle_gain"][0] * lasting
                transitory = p["cycle_gain"][0] * (d - lasting)
            if p.get("kalman"):
                move[0] /= p["cycle_gain"][0] + np.mean(sigma**2)
            own[0] /= fisher
        if p.get("median"):
            z = (y - mu) / sigma
            own[1] = np.nan_to_num(2 * z**2 / (0.6 + z**2) - 1)
        if scaling == "root":
            own /= np.sqrt(information(p["nu"], sigma, alpha))
        surprise = own[0] * sigma if scaling == "root" else own[0]
        trend, cycle = trend + p["trend_gain"] * own, cycle + move
        if "response_sd" in p:
            part = (p["response_sd"] * offset[0]) ** 2
            share = part / (part + (sigma**2 - part) / w)
            response = response + share * np.nan_to_num(y - mu) / offset[0]
        if "drift" in p:
            signal = offset[0]
            response = response + p["drift"] * signal * surprise / (
                sigma**2 + p["drift"] * signal**2
            )

        row = (mu, sigma, alpha), density(offset), cycle, risk, transitory
        for values, value in zip(found.values(), row, strict=True):
            values.append(value)

        past = [trend[0] + cycle @ p["cycle_loading"], *past][:-1]
        echo = p.get("echo_decay", 0) * echo + p.get("echo", 0) * surprise
        response = 1 + p.get("response_persistence", 1) * (response - 1)
        cycle, cycle_before = p["cycle_ar"][0] * cycle + p["cycle_ar"][1] * cycle_before, cycle
        risk = p["risk_ar"] * risk
        if "leading_weight" in p:
            sums = 0.985 * sums + np.clip(np.nan_to_num(y), -5, 5) / 5
            index = np.tanh(p["leading_weight"] @ sums)
            cycle[0] += index
            risk = risk + np.array([p["leading_on_scale"], p["leading_on_shape"]]) * index
    return {name: np.array(values) for name, values in found.items()}
