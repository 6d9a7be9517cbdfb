"""Draw the two pictures of how-it-works.md.

python docs/pictures.py
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sdnow

FOLDER = Path(__file__).parent
BLUE, GREY, PALE = "#0072B2", "#777777", "#E4F0F8"
USUAL = {"loc": 0.5, "scale": 0.5, "alpha": 0.0, "nu": 4.0}
CHANGES = {
    "The location falls:\nweaker growth": {"loc": -0.7},
    "The scale rises:\nmore uncertainty": {"scale": 1.0},
    "The shape rises:\ndownside risk": {"alpha": 0.65},
}


def draw_factors() -> None:
    figure = Figure(figsize=(8.4, 2.7), layout="constrained")
    growth = np.linspace(-3.5, 3.5, 400)
    usual = np.exp(sdnow.SkewT(**USUAL).log_prob(growth))
    panels = figure.subplots(1, 3, sharey=True)
    for ax, (title, change) in zip(panels, CHANGES.items(), strict=True):
        changed = np.exp(sdnow.SkewT(**USUAL | change).log_prob(growth))
        ax.plot(growth, usual, color=GREY, linestyle="--", label="Usual")
        ax.plot(growth, changed, color=BLUE, label="Now")
        ax.fill_between(growth, changed, color=BLUE, alpha=0.15)
        ax.set(title=title, xlabel="Growth, percent", yticks=[], ylim=(0, 0.8))
        ax.spines[["left", "right", "top"]].set_visible(False)
    panels[1].legend(frameon=False, loc="upper left")
    figure.savefig(FOLDER / "factors.png", dpi=130)


def draw_flow() -> None:
    figure = Figure(figsize=(8.4, 2.9), layout="constrained")
    ax = figure.subplots()
    ax.set(xlim=(-0.5, 3.5), ylim=(-1.25, 1.25))
    ax.set_axis_off()

    def box(x: float, y: float, text: str, colour: str) -> None:
        frame = {"boxstyle": "round,pad=0.6", "facecolor": colour, "edgecolor": BLUE}
        ax.text(x, y, text, ha="center", va="center", bbox=frame)

    def arrow(start: tuple[float, float], end: tuple[float, float]) -> None:
        ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": GREY})

    steps = [
        "1. Monthly model\nlocation, scale\nand shape",
        "2. The missing\nmonths, simulated\n2000 times",
        "3. GDP's equation\ngives a density\non each path",
        "4. The nowcast\nis the average\nof those",
    ]
    for x, text in enumerate(steps):
        box(x, 0, text, PALE)
        if x:
            arrow((x - 0.62, 0), (x - 0.38, 0))
    box(1, 0.98, "The prior: what thirty economies have in common", "white")
    box(0, -0.98, "Your indicators", "white")
    box(2, -0.98, "Your past GDP", "white")
    for x in (0, 2):
        arrow((x, -0.78), (x, -0.36))
        arrow((0.3 + 0.7 * x, 0.78), (x, 0.36))
    figure.savefig(FOLDER / "flow.png", dpi=130)


if __name__ == "__main__":
    draw_factors()
    draw_flow()
