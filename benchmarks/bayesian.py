"""Mixing of NUTS, and the time and nowcast quantiles of each method, on the ten US series or, for
`us`, its own. `--economy` takes one of the league instead.

python benchmarks/bayesian.py DATA --model default --as-of 2019-10 [--economy FRA]
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from cases import US_FILES
from scipy.special import stdtrit

import sdnow
from sdnow.inference.nuts import rhat_and_ess
from sdnow.nowcasting.densities import member_paths
from sdnow.nowcasting.quarters import open_quarters
from sdnow.runtime import tune_process

MODELS = ["ar2", "mf-l", "midas-l", "midas-ls", "midas-lss", "default", "us", "mf-lss-scaled"]
PATHS_PER_DRAW = 20


def median_rhat(fit: sdnow.Fit) -> float:
    """R-hat of the nowcast's median under each posterior draw, taken as the mean of its paths'
    exact medians.
    """
    member, chains = fit._model.members[0], fit._model.members[0].spec.estimation.chains
    draws = chains * member.spec.estimation.draws
    frame = fit._model.frame
    count = draws * PATHS_PER_DRAW
    paths = member_paths(member, frame, open_quarters(frame), 0, count, most_draws=draws)
    mixture = paths.mixtures()[0]
    width = 1 + np.abs(mixture.shape)
    medians = mixture.location + np.sign(mixture.shape) * mixture.scale * width * stdtrit(
        mixture.nu, 0.5 / width
    )
    return float(rhat_and_ess(medians.reshape(chains, -1, 1, PATHS_PER_DRAW).mean(axis=-1))[0][0])


def run(data: sdnow.Vintages, model: str, as_of: str, method: str) -> None:
    start = time.perf_counter()
    fit = sdnow.fit(data, model, as_of=as_of, method=method)
    quantiles = fit.nowcast()["quantiles"][0].to_numpy()
    seconds = time.perf_counter() - start
    listed = " ".join(f"{value:6.3f}" for value in quantiles)
    print(
        f"{model:14} {as_of} {method:8} {seconds:6.1f} s  converged {fit.converged!s:5}  "
        f"quantiles {listed}"
    )
    if method != "nuts":
        return
    for stage in fit._model.health()["stages"]:
        steps = fit._model.members[0].estimates[stage["stage"]].sample_stats["n_steps"].mean()
        print(
            "    {stage:6} largest R-hat {max_rhat:.3f}, under 1.05 {mixed_share:.0%}, "
            "least ESS {min_ess:.0f}, divergent {divergences:.0f} ({divergent_share:.2%}),".format(
                **stage
            ),
            f"{steps:.0f} steps a draw",
        )
    print(f"    R-hat of the nowcast's median {median_rhat(fit):.3f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--model", action="append")
    parser.add_argument("--as-of", action="append")
    parser.add_argument("--method", action="append")
    parser.add_argument("--economy", metavar="CODE")
    args = parser.parse_args()
    tune_process()
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    for model in args.model or MODELS:
        files = ["us-weekly/vintages.zip"] if model == "us" else US_FILES
        if args.economy:
            files = [f"world/{args.economy}.csv"]
        data = sdnow.read(*(args.data / file for file in files))
        for as_of in args.as_of or ["2019-09", "2020-06", "2022-11"]:
            for method in args.method or ["map", "laplace", "svi", "nuts"]:
                run(data, model, as_of, method)


if __name__ == "__main__":
    main()
