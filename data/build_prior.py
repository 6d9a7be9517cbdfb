"""Learn models/cycle-prior.json, the prior that ships.

    python data/build_prior.py DATA

DATA is a folder with world/, which has a CSV file for each economy.
"""

import sys
from dataclasses import replace
from pathlib import Path

import sdnow
from sdnow.errors import issue_warnings
from sdnow.fitting.learning.editions import learn_prior
from sdnow.fitting.route import data_for
from sdnow.models.editions import LearntPrior
from sdnow.progress import Display
from sdnow.runtime import tune_process
from sdnow.specs.files import load_spec
from sdnow.specs.prior_file import write_prior

CREDIT = (
    "Learnt from revised data for {economies}. Sources: the World Bank's Global Economic "
    "Monitor of March 2025 (CC BY 4.0), and the European Commission's business and consumer "
    "surveys."
)


def learn_from(files: list[Path], model: str = "default") -> LearntPrior:
    """Give the prior of the economies in `files`."""
    spec, economies = replace(load_spec(model), prior=None), {}
    for file in files:
        data = sdnow.read(file)
        # This source's retail sales hardly move with GDP, and they jump where it joins two series.
        # They would teach the wrong thing about other people's, so they count as of no known kind.
        kinds = {name: "other" for name in data.snapshot().published if name == "retail_sales"}
        economies[file.stem] = data_for(data, replace(spec, kinds=kinds))
    with Display() as progress:
        prior, notes = learn_prior(
            economies, spec, CREDIT.format(economies=", ".join(economies)), progress
        )
    issue_warnings(notes)
    return prior


if __name__ == "__main__":
    tune_process()
    folder = Path(sys.argv[1])
    learnt = learn_from(sorted(folder.glob("world/*.csv")))
    write_prior(Path(__file__).resolve().parents[1] / "models" / "cycle-prior.json", learnt)
