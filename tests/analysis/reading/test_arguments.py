"""`lcm.run` returns a folder, which a new user hands straight to the analysis."""

import inspect
from pathlib import Path

import pytest

import lcm_analysis as la

PUBLIC = [getattr(la, name) for name in la.__all__]
OF_A_RUN = [
    each for each in PUBLIC if inspect.isfunction(each) and "run" in inspect.signature(each).parameters
]


@pytest.mark.parametrize("function", OF_A_RUN, ids=lambda function: function.__name__)
def test_a_folder_in_place_of_a_run_is_answered_with_the_call_that_opens_it(function):
    _, *others = inspect.signature(function).parameters.values()
    needed = {each.name: 1 for each in others if each.default is each.empty}
    advice = rf"{function.__name__} takes an opened run.* open_run\('runs/bubble'\)"
    with pytest.raises(la.AnalysisError, match=advice):
        function("runs/bubble", **needed)
    with pytest.raises(la.AnalysisError, match=advice):
        function(run=Path("runs/bubble"), **needed)
