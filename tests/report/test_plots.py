from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from tlcore.compendium.papers import complete_pipeline as calibration
from tlcore.compendium.papers import weighted_subspace_alignment as votes
from tlcore.report import plots


def test_accuracy_axis_shows_chance_and_every_point_of_shared_panels():
    left, right = Figure().subplots(1, 2, sharey=True)
    left.plot([31, 70])
    right.plot([60, 80])
    for ax in (left, right):
        plots.accuracy_axis(ax)
    assert right.get_ylim() == (25, 100)
    (line,), labels = right.get_legend_handles_labels()
    assert (list(line.get_ydata()), labels) == ([50, 50], ["chance"])


def test_each_mean_curve_is_in_its_filters_panel_and_dashed_without_alignment():
    names = [
        "".join(parts) for parts in product(["", "EA-", "PS-"], ["CSP-", "RCSP-"], ["LDA", "wAR"])
    ]
    rows = [
        {"method": name, "n_labeled": size, "accuracy": (60 + i) / 100}
        for (i, name), size in product(enumerate(names), (4, 8))
    ]
    figure = calibration.mean_curves(pd.DataFrame(rows))
    plt.close(figure)
    curves = [line for line in figure.axes[1].lines if list(line.get_xdata()) == [4, 8]]
    solid = {names[round(line.get_ydata()[0]) - 60]: line.get_linestyle() == "-" for line in curves}
    assert figure.axes[1].get_title() == "RCSP"
    assert solid == {"RCSP-LDA": False, "RCSP-wAR": False, "EA-RCSP-LDA": True, "EA-RCSP-wAR": True}


def test_weights_skip_the_target_among_the_sources():
    rows = pd.DataFrame({"target": ["b", "a"], "weights_": [[0.1, -0.2], [0.3, 0.4]]})
    table = votes.weight_table(rows, np.array(["a", "b", "c"]))
    assert table.loc["b"].tolist() == pytest.approx([0.1, np.nan, -0.2], nan_ok=True)
    assert table.loc["a"].tolist() == pytest.approx([np.nan, 0.3, 0.4], nan_ok=True)


def test_a_hidden_curve_is_widened_and_no_other():
    ax = Figure().subplots()
    for y in ([60, 70, 80], [50, 55, 60], [60.1, 70, 80.1]):
        ax.plot(y)
    plots.uncover(ax)
    assert [line.get_linewidth() for line in ax.lines] == [3.5, 1.5, 1.5]
