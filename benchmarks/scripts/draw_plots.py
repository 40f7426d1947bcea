"""Draws the plots of a saved result into a directory. Runs only in the peers' environment."""

import json
import sys
from pathlib import Path

from matplotlib.figure import Figure


def main(result_file: Path, directory: Path) -> None:
    result = json.loads(result_file.read_text())
    for name, panels in result["plots"].items():
        figure = Figure(figsize=(max(5, 3.6 * len(panels)), 3.4), layout="constrained")
        row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
        for axes, panel in zip(row, panels, strict=True):
            for label, points in panel["lines"].items():
                marker = "o" if len(points) <= 30 else ""
                axes.plot(*zip(*points, strict=True), label=label, marker=marker, markersize=3, linewidth=1)
            axes.set(title=panel["title"], xlabel=panel["x_label"], yscale="log")
            axes.set_xscale("log" if panel["log_x"] else "linear")
            if not panel["log_x"]:
                axes.locator_params(axis="x", nbins=4)
            axes.grid(alpha=0.3)
        row[0].set_ylabel(panels[0]["y_label"])
        row[0].legend(fontsize="small")
        if result["scale"] != 1:
            figure.suptitle(f"Scale {result['scale']:g}: not comparable", color="red")
        figure.savefig(directory / f"{name}.png", dpi=90)
        print(directory / f"{name}.png")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
