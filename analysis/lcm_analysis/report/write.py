"""`report.html`: one page about a run that needs no other file."""

import gc
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from lcm_analysis import advice
from lcm_analysis.atomic import atomic_file
from lcm_analysis.conventions import CLOUDY_WATER, FEWEST_EFFECTIVE_PARTICLES
from lcm_analysis.errors import AnalysisError
from lcm_analysis.plots import curves
from lcm_analysis.plots.activation import plot_activation
from lcm_analysis.plots.cross_sections import plot_cross_sections
from lcm_analysis.plots.style import format_number, format_time, has_nonzero
from lcm_analysis.reading.cloud import RAIN_AS_CLOUD, counts_rain_as_cloud
from lcm_analysis.reading.memory import remembering
from lcm_analysis.reading.run import Run, has_cloud_water, has_output, has_particles, open_run
from lcm_analysis.report import (
    box_page,
    cloud_edge_page,
    cloud_field_page,
    column_page,
    kinematic_page,
    largest_drops,
    mixing_parcel_page,
    opening,
    page,
    parcel_page,
    piggyback_page,
    rain,
    sectional_page,
    sharing,
    sulfur,
    sweep_page,
)
from lcm_analysis.statistics.activation import activation_summary
from lcm_analysis.statistics.headroom import cloud_too_high

# The largest value of each time series that is not all zero: its name, unit and scale.
_HEADLINES = {
    "w_max": ("Largest updraft", "m/s", 1.0),
    "cloud_top": ("Highest cloud top", "m", 1.0),
    "liquid_water_path": ("Peak liquid water path", "g/m²", 1e3),
    "rain_water_path": ("Peak rain water path", "g/m²", 1e3),
    "precipitation": ("Rain at the ground", "mm", 1.0),
    "largest_radius": ("Largest radius", "µm", 1e6),
}
# The other models' modules. Each has `sections(run)`, which yields the page's parts for a complete run.
_PAGES = {
    "parcel": parcel_page,
    "sectional": sectional_page,
    "cloud_edge": cloud_edge_page,
    "mixing_parcel": mixing_parcel_page,
    "box": box_page,
}


def write_report(path: str | os.PathLike[str]) -> Path:
    """Write `report.html` into the folder of a run, finished or not, or of a sweep, and return its path."""
    if os.path.exists(Path(path, "sweep.json")) and not os.path.exists(Path(path, "run.json")):
        title, body = sweep_page.contents(Path(path))
    else:
        run = open_run(path)
        title, body = run.case["name"], _body(run)
        if piggyback_page.has_rider(run):
            write_report(run.path / piggyback_page.RIDER)
    with _reporting():
        text = page.document(title, body)
    with atomic_file(target := Path(path, "report.html")) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")
    return target


def help_with_report(path: str, folder: str) -> None:
    """The work of a helper process of `sharing`. It starts with the longest part, and then from the end."""
    with _reporting():
        parts = _all_parts(open_run(path))
        longest = [
            n for n, part in enumerate(parts) if getattr(part, "__name__", "") == rain.one_family.__name__
        ]
        sharing.deliver(parts, [*longest, *reversed(range(len(parts)))], Path(folder))


@contextmanager
def _reporting() -> Iterator[None]:
    """The margins are made for the default style's fonts. Full garbage collections would take a tenth."""
    usual = gc.get_threshold()
    gc.set_threshold(*usual[:2], 1000)
    try:
        with matplotlib.style.context("default"), advice.shell_advice(), remembering():
            yield
    finally:
        gc.set_threshold(*usual)


def _body(run: Run) -> Iterator[str]:
    yield from _state(run)
    if (model := run.case.get("model")) not in _PAGES:
        yield from _les(run)
    elif run.info["status"] == "complete":
        yield from _or_explanation(run, _PAGES[model].sections(run))
    yield page.heading("Settings")
    yield page.listing("case.toml", (run.path / "case.toml").read_text(encoding="utf-8"))


def _les(run: Run) -> Iterator[str]:
    helpers = sharing.helpers_for(run)
    done, numbers = sharing.shared(run, _all_parts(run), helpers) if helpers else {}, itertools.count()
    for title, parts in _sections(run):
        if title:
            yield page.heading(title)
        yield from _or_explanation(run, *[done.get(next(numbers)) or part for part in parts])
    if not has_cloud_water(run):
        yield page.paragraph(
            "The run has no particles, so no cloud or rain: an `[[aerosol]]` table adds them."
        )


def _all_parts(run: Run) -> list[Iterator[str]]:
    return [part for _, parts in _sections(run) for part in parts]


def _sections(run: Run) -> list[tuple[str, list[Iterator[str]]]]:
    """Each section's title, if it has one, and its parts. A part does its work when it is iterated."""
    column = column_page.is_column(run)
    sections: dict[str, Iterator[str] | list[Iterator[str]]] = {}
    paths = cache(lambda: largest_drops.drawn_paths(run))
    if run.case.get("model") == "kinematic":
        sections |= column_page.parts(run) if column else kinematic_page.parts(run)
    if piggyback_page.has_rider(run):
        sections["Piggybacking"] = piggyback_page.comparison(run)
    if cloud_field_page.is_cloud_field(run):
        sections |= cloud_field_page.parts(run)
    if not column:
        sections["Cross-sections"] = _cross_sections(run, paths)
    sections |= {
        "Time series": _picture(run, curves.draw_timeseries, "Extremes and means of the whole domain."),
        "Profiles": _picture(run, curves.draw_profiles, "Horizontal means."),
    }
    if has_particles(run):
        sections |= {
            "Droplet spectra": _spectra(run),
            "Where the rain came from": _rain(run),
            "Activation": _activation(run),
        }
        if sulfur.has_chemistry(run):
            sections[sulfur.TITLE] = sulfur.section(run)
    top = [("", [opening.cloud(run, paths), opening.radar(run)]), ("", [_summary(run)])]
    return top + [(title, each if isinstance(each, list) else [each]) for title, each in sections.items()]


def _or_explanation(run: Run, *parts: Iterable[str]) -> Iterator[str]:
    """Yield the parts' HTML. In place of a part that lacks its output, say why, and each reason only once."""
    reasons = set()
    for part in parts:
        try:
            yield from part
        except AnalysisError as error:
            reason = str(error).replace(f"{run.path}: has", "The run has")
            if reason not in reasons:
                yield page.paragraph(reason)
            reasons.add(reason)


def _picture(run: Run, draw: Callable[[Run], Figure], caption: str) -> Iterator[str]:
    yield page.picture(draw(run), caption)


def _state(run: Run) -> Iterator[str]:
    info = run.info
    if description := run.case.get("description"):
        yield page.verbatim(description)
    if info["status"] != "complete":
        state = {"running": "was still under way", "stopped": "was stopped"}.get(info["status"], "failed")
        yield page.verbatim(f"The run {state} at {info['time']:g} s. {info.get('error', '')}".strip(), True)
    if info.get("rider"):
        yield page.paragraph("This is a rider: another run's flow carried it, and did not feel it.")
        yield page.link("../report.html", "The driver's report")
    if replay := info.get("replay"):
        proof = "and was verified to be" if replay["verified"] else "and has not been verified to be"
        yield page.verbatim(f"This is a replay of {replay['source']}, {proof} the same run.")


def _summary(run: Run) -> Iterator[str]:
    info, grid = run.info, run.case["grid"]
    figures = {
        "Simulated time": format_time(info["time"]),
        "Cells": " \N{MULTIPLICATION SIGN} ".join(map(str, grid["cells"])),
        "Computing time": f"{format_number(sum(info['seconds'].values()))} s",
    }
    yield from _or_explanation(run, _headlines(run, figures))


def _headlines(run: Run, figures: dict[str, str]) -> Iterator[str]:
    effective, with_rain = None, has_cloud_water(run) and counts_rain_as_cloud(run)
    if has_output(run, "timeseries.nc"):
        peaks = {name: np.nanmax(values.to_numpy(), initial=0.0) for name, values in run.timeseries.items()}
        if has_output(run, "largest.parquet"):  # which is exact, where the series is a sample in time
            peaks["largest_radius"] = max([peaks["largest_radius"], *run.largest["radius"][:1]])
        if peaks["particle_count"]:
            figures["Super-droplets"] = f"{peaks['particle_count']:,.0f}"
        if effective := _effective_particles(run):
            figures["Effective particles a cell"] = f"{effective:.1f}"
        for name, (title, unit, scale) in _HEADLINES.items():
            if peaks[name]:
                title = "Highest cloud or rain" if name == "cloud_top" and with_rain else title
                figures[title] = f"{format_number(peaks[name] * scale)} {unit}"
    yield page.numbers(figures)
    if effective and effective < FEWEST_EFFECTIVE_PARTICLES and run.case["collision"]["kernel"] != "none":
        yield page.verbatim(
            f"A cell's {run.case['particles']['per_cell']} particles count for only {effective:.1f} of equal "
            f"weight, (Σw)²/Σw². Below {FEWEST_EFFECTIVE_PARTICLES:g}, the amount of rain "
            "depends on that number: raise particles.per_cell before you quote it.",
            warning=True,
        )
    if caution := cloud_too_high(run):
        yield page.verbatim(caution, warning=True)
    if with_rain:
        yield page.verbatim(RAIN_AS_CLOUD, warning=True)


def _effective_particles(run: Run) -> float | None:
    """The effective number of particles in a cell, in the first record that has any."""
    values = np.asarray(run.timeseries.get("effective_particles", []))
    return next((float(value) for value in values if value > 0.0), None)


def _spectra(run: Run) -> Iterator[str]:
    if has_nonzero(run.profiles.get("cloud_number_spectrum", 0.0)):
        caption = "Means of the cloudy cells, with the haze and the rain that are in them."
        yield page.picture(curves.draw_spectra(run, "cloud"), caption)
        return
    why = "there is no cloud at the times of the profiles"
    if "cloud_number_spectrum" not in run.profiles:
        why = "the release that wrote this run kept no spectra of the cloud"
    yield page.picture(curves.draw_spectra(run), f"Means of the whole domain, clear air included: {why}.")


def _cross_sections(run: Run, drawn_paths: opening.DrawnPaths) -> Iterator[str]:
    cloudy = has_cloud_water(run)
    if cloudy and has_output(run, "timeseries.nc"):
        times, series = run.fields["time"], run.timeseries
        cloudy = np.interp(times, series["time"], series["ql_max"]).max() > CLOUDY_WATER
    if not cloudy:
        if has_cloud_water(run):
            yield page.paragraph("There is no cloud at the times of the fields.")
        if not has_output(run, "timeseries.nc") or has_nonzero(run.timeseries["w_max"]):
            yield page.picture(plot_cross_sections(run, variable="w"), "The upward wind in a vertical plane.")
        yield page.picture(
            plot_cross_sections(run, variable="theta"),
            "The potential temperature in a vertical plane, less the mean of each level in it.",
        )
        return
    paths, shown = drawn_paths()
    yield page.picture(plot_cross_sections(run, paths), f"Liquid water in a vertical plane{shown}.")


def _rain(run: Run) -> list[Iterator[str]]:
    try:
        if not rain.has_rained(run):
            return [iter([page.paragraph("No drop grew to the size of rain, a radius of 40 µm.")])]
    except AnalysisError as error:
        return [iter([page.paragraph(str(error))])]
    parts = (
        rain.births_and_fallout,
        rain.fallout,
        largest_drops.table_of_largest,
        rain.one_family,
        largest_drops.along_paths,
    )
    return [part(run) for part in parts]


def _activation(run: Run) -> Iterator[str]:
    summary = activation_summary(run)
    if not summary["activations"]:
        yield page.paragraph("No particle was activated.")
        return
    fraction = summary["collectional_fraction"]
    figures = {
        "Real activations": format_number(summary["activations"]),
        "Real deactivations": format_number(summary["evaporation"] + summary["coalescence"]),
        "Activated by collection": f"1 in {format_number(1.0 / fraction)}" if fraction else "none",
    }
    if summary["diffusion"]:
        figures["Largest critical radius passed by diffusion"] = (
            f"{format_number(summary['largest_diffusion_radius'] * 1e6)} µm"
        )
    if fraction:
        figures["Super-droplets activated by collection"] = format_number(summary["collectional_particles"])
        figures["Effective activation ratio"] = format_number(summary["effective_activation_ratio"], 2)
    yield page.numbers(figures)
    yield page.picture(
        plot_activation(run),
        "Activation over the whole run, by height and by aerosol size. Rates are means of a level.",
    )
