"""The report of a cloud-edge experiment."""

from collections.abc import Iterator

import xarray as xr

from lcm_analysis import advice
from lcm_analysis.plots import cloud_edge as figures
from lcm_analysis.plots.style import format_number
from lcm_analysis.reading.run import Run, dataset
from lcm_analysis.report import page

_SHOWN_TIMES = (1.0, 10.0, 100.0, 1000.0)  # s


def sections(run: Run) -> Iterator[str]:
    """Yield the HTML of the page."""
    edge, series, theory = run.case["cloud_edge"], run.timeseries, dataset(run, "theory.nc")
    time, phase = edge["advection_time"], float(theory["cloud_phase_time"])
    mixing = run.case.get("mixing", {})
    remedy = None if mixing.get("model", "none") == "none" else mixing["model"]
    stirred = remedy == "linear_eddy" and bool(mixing.get("dissipation"))
    peak = "Peak supersaturation of a cell's mean air" if remedy else "Peak supersaturation"
    yield page.numbers(
        {
            peak: f"{format_number(float(series['supersaturation'].max()) * 100.0)} %",
            **_highest_felt(run, remedy),
            "Analytic peak": f"{format_number(float(theory['analytic_supersaturation'][-1]) * 100.0)} %",
            f"Activated at the end (0.5 is right{' in still air' * stirred})": format_number(
                float(series["activated_fraction"][-1])
            ),
            "Advection time": f"{format_number(time)} s",
            "Phase relaxation time": f"{format_number(phase)} s",
            "Evaporation time": f"{format_number(float(theory['evaporation_time']))} s",
            "Computing time": f"{format_number(sum(run.info['seconds'].values()))} s",
        }
    )
    yield page.paragraph(_why_they_differ(edge["cells"] > 2))
    if remedy:
        yield page.paragraph(
            f"With `{remedy}` the particles do not feel their cell's mean air, whose supersaturation may "
            "even rise. Judge the remedy by the highest that is felt, and by the activated share."
        )
    yield page.paragraph(_what_activation_means(float(series["activated_fraction"][-1]), stirred))
    yield page.paragraph("Figure numbers in brackets are those of chapter 3 of Hoffmann (2017).")
    if edge.get("remedies"):
        yield from _remedies(dataset(run, "remedies.nc"))
    yield page.heading("This cloud")
    if edge["cells"] > 2:
        caption = "The row at a few times (above), and as a whole over time (below)."
        yield page.picture(figures.draw_row(dataset(run, "row.nc"), series), caption)
    else:
        own = {time: series.assign(progress=series["time"] / time)}
        yield page.picture(
            figures.draw_crossings(own, theory["analytic_supersaturation"], remedy),
            "The box that the cloud enters.",
        )
        if not edge["matrix"]:
            yield from _edge_and_water(own)
    yield page.heading("Theory")
    yield page.picture(
        figures.draw_analytic(theory, time),
        "The analytic peak, which is highest on the dashed line. The dot is this cloud (Fig. 1).",
    )
    yield page.picture(
        figures.draw_activation_time(theory), "The activation time. In the white area there is none (Fig. 2)."
    )
    yield page.heading("The matrix of clouds and advection times")
    if edge["matrix"]:
        yield from _matrix(run)
    else:
        change = advice.settings("cloud_edge.matrix=true")
        yield page.paragraph(f"It was off. Run again with {change} for Figs. 3 to 7.")


def _highest_felt(run: Run, remedy: str | None) -> dict[str, str]:
    """Nothing if particles feel their cell's supersaturation."""
    if not remedy:
        return {}
    highest = 100.0 * float(run.timeseries["highest_felt"].max())
    return {f"Highest felt, with {remedy}": f"{format_number(highest)} %"}


def _remedies(remedies: xr.Dataset) -> Iterator[str]:
    yield page.heading("The remedies side by side")
    yield page.picture(
        figures.draw_remedies(remedies),
        "In still air 0.5 is right, and no supersaturation. Turbulence makes droplets truly evaporate.",
    )
    times = [f"{format_number(time)} s" for time in remedies["advection_time"].to_numpy()]
    fractions = remedies["final_activated_fraction"].to_numpy()
    rows = zip(figures.remedy_names(remedies), fractions, strict=True)
    yield page.table(
        ["Activated at the end", *times], ([name, *(f"{value:.2f}" for value in row)] for name, row in rows)
    )


def _why_they_differ(row: bool) -> str:
    text = (
        "The analytic solution is a guide, and the run is not expected to match it. It holds the phase "
        "relaxation time at the cloud's value throughout. In the run, the cell starts without droplets: they "
        "enter one by one and shrink as they evaporate, so the air relaxes more slowly at first."
    )
    return text + row * " A row also has the errors of its advection scheme, which the solution leaves out."


def _what_activation_means(fraction: float, stirred: bool) -> str:
    text = "Half of the cloud's particles are droplets, so a cloud that arrived unchanged would end at 0.5."
    if fraction > 0.52:
        text += (
            " The excess is haze that the spurious supersaturation activated: the grid's error under study."
        )
    elif fraction < 0.48 and stirred:
        text += (
            " The shortfall is droplets that the eddies mixed with dry air, as they would in a real cloud."
        )
    elif fraction < 0.48:
        text += (
            " The shortfall is droplets that evaporated in the cell's mean air: the grid's error under study."
        )
    return text


def _matrix(run: Run) -> Iterator[str]:
    matrix = dataset(run, "matrix.nc")
    cloud = matrix.isel(droplet_radius=1, phase_time=2)
    crossings = {time: cloud.sel(advection_time=time) for time in _SHOWN_TIMES}
    yield page.picture(
        figures.draw_crossings(crossings, None),
        "A cloud of 100 particles per cm³, half of them droplets of 10 µm, enters a box (Fig. 3).",
    )
    yield page.picture(
        figures.draw_peaks(matrix), "Spurious supersaturation with droplets of 10 µm (Fig. 4)."
    )
    yield page.picture(
        figures.draw_final_fractions(matrix), "Spurious activation and deactivation: 0.5 is right (Fig. 5)."
    )
    yield from _edge_and_water(crossings)


def _edge_and_water(crossings: figures.Crossings) -> Iterator[str]:
    yield page.picture(figures.draw_edge(crossings), "The foremost activated particle (Fig. 6).")
    yield page.picture(
        figures.draw_condensation(crossings), "Condensation, by where particles started (Fig. 7)."
    )
