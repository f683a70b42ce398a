"""A large picture of the cloud or of a field, with drops on it: the report's opening, or a movie's frame."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize, PowerNorm, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator
from scipy import ndimage

from lcm_analysis.conventions import CLOUDY_WATER
from lcm_analysis.errors import AnalysisError
from lcm_analysis.plots import field_styles, style
from lcm_analysis.plots.field_styles import BACKGROUND, FROM_ABOVE, RAIN, SIZE_COLORS, TEXT, WATER
from lcm_analysis.reading import planes
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.cloud import cloud_water
from lcm_analysis.reading.durations import Duration
from lcm_analysis.reading.parquet import TIME_TOLERANCE, Ids
from lcm_analysis.reading.run import Run, domain_of, has_cloud_water
from lcm_analysis.reading.times import at_times
from lcm_analysis.statistics.largest_drops import PATH_COLUMNS
from lcm_analysis.tracing.life_history import life_history

CLOUD = "cloud"  # in place of a field's name: the cloud and the rain water together

_PALETTE = to_rgba_array(SIZE_COLORS)
_SKY, _FRAME = "#10233f", "#3a4a63"
_RASTER = 360, 640  # rows and columns to which the cells' values are interpolated
_LEAST_RAIN = 1e-4  # g/kg; the top of the rain's color bar is never below ten times this
_MARGINS = {"left": 0.75, "right": 1.15, "bottom": 0.6, "top": 0.75}  # inches
_OUTLINE: list[AbstractPathEffect] = [withStroke(linewidth=3.0, foreground=BACKGROUND, alpha=0.45)]


def _fading(colors: Colormap, opaque_from: float, most: float) -> Colormap:
    """The same colors, with an opacity that rises from none to `most` at the share `opaque_from`."""
    shares = np.linspace(0.0, 1.0, 256)
    table = colors(shares)
    table[:, 3] = most * np.minimum(shares / opaque_from, 1.0)
    return ListedColormap(table)


class CloudPicture:
    """A figure of one field, or of `CLOUD`, which `draw` fills anew for each time.

    The field is shown in the vertical plane `at` [m]. Without that `CLOUD` is a side view, and any other
    field lies in the `default_place`. The optical depth and the albedo are seen from above.
    """

    def __init__(self, run: Run, field: str = CLOUD, at: float | None = None) -> None:
        planes.require_a_plane(run)
        self._run, self._field, self._domain = run, field, domain_of(run)
        if field not in (names := [CLOUD] * has_cloud_water(run) + field_styles.field_names(run.fields)):
            raise AnalysisError(f"field = {field!r}: use {', '.join(names)}.")
        planes.check_place(self._domain, at)
        self._at = planes.default_place(run) if at is None and field not in (CLOUD, *FROM_ABOVE) else at
        if self._at is not None:
            self._at = float(
                planes.vertical_plane(self._domain, run.fields, self._at)[self._domain.short_axis]
            )
        along = self._domain.long_axis
        self._up = self._domain.short_axis if field in FROM_ABOVE else "z"
        top = planes.top_of_view(run) if self._up == "z" else self._domain.length[self._up]
        self._extent = 0.0, self._domain.length[along] / 1e3, 0.0, top / 1e3
        self._make_figure()
        self._panel.set_xlabel(f"{along} (km)", color=TEXT)
        self._panel.set_ylabel("height (km)" if self._up == "z" else f"{self._up} (km)", color=TEXT)
        self._layers: list[ScalarMappable] = []

    def _make_figure(self) -> None:
        """Make the figure. Its panel is true to scale, unless it would be very flat or very tall."""
        _, length, _, top = self._extent
        shape, beside = float(np.clip(top / length, 0.36, 1.3)), _MARGINS["left"] + _MARGINS["right"]
        height = min((style.WIDTH - beside) * shape, 5.45)
        total, width = height + _MARGINS["top"] + _MARGINS["bottom"], height / shape
        left = _MARGINS["left"] + 0.5 * (style.WIDTH - beside - width)
        self.figure = style.InlineFigure((style.WIDTH, total), facecolor=BACKGROUND)
        box = left / style.WIDTH, _MARGINS["bottom"] / total, width / style.WIDTH, height / total
        self._panel = panel = self.figure.add_axes(box, facecolor=_SKY, xlim=(0, length), ylim=(0, top))
        panel.spines[:].set_color(_FRAME)
        panel.tick_params(color=_FRAME, labelcolor=TEXT)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(lambda value, _: style.format_number(value)))
        self._clock = panel.text(0.02, 0.97, "", color="white", size=17, va="top", transform=panel.transAxes)
        self._clock.set_path_effects(_OUTLINE)
        self.figure.text(
            0.5, 1.0 - 0.3 / total, self.title, color=TEXT, size=13, ha="center", parse_math=False
        )

    @property
    def title(self) -> str:
        """What the picture shows, and from where."""
        across = self._domain.short_axis
        what = "cloud and rain" if self._field == CLOUD else field_styles.style_of(self._field).quantity.name
        if self._field in (CLOUD, *style.QUANTITIES) and what.isascii():
            what = what[0].upper() + what[1:]
        if self._up != "z":
            return f"{what} from above"
        if self._domain.cells[across] == 1:
            return what
        if self._at is not None:
            return f"{what} at {across} = {self._at:g} m"
        how = "mean" if self._domain.is_narrow else "largest value"
        return f"{what} from the side: the {how} along {across}"

    def values(self, now: xr.Dataset) -> list[np.ndarray]:
        """The layers to draw of the fields of one time, in the units of their color bars."""
        if self._up != "z":
            values = field_styles.shown_values(now, self._field)
            return [values if self._up == "y" else values.T]
        if self._at is None:
            return list(1e3 * planes.side_view(self._domain, now))
        plane = planes.vertical_plane(self._domain, now, self._at)
        if self._field == CLOUD:
            return [1e3 * np.nan_to_num(water) for water in (cloud_water(plane), plane["qr"])]
        outline = [cloud_water(plane).to_numpy()] * has_cloud_water(self._run)
        return [field_styles.shown_values(plane, self._field), *outline]

    def set_scales(self, samples: list[list[np.ndarray]]) -> None:
        """Fix the color bars so that they suit these `values` of some times. Call it once, before `draw`."""
        if self._field != CLOUD:
            ranges = [field_styles.typical_range(layers[0]) for layers in samples]
            scale = Normalize(*field_styles.common_limits(self._field, ranges))
            look = field_styles.style_of(self._field)
            self._add_layer(scale, look.colors, look.quantity.label, (0.0, 1.0))
            return
        cloud, rain = (np.array([layers[n] for layers in samples]) for n in (0, 1))
        cloudy = cloud[cloud > 1e3 * CLOUDY_WATER]
        most = float(np.percentile(cloudy, 98)) if cloudy.size else 0.1
        rains = rain.max() > 10.0 * _LEAST_RAIN
        span = (0.53, 0.47) if rains else (0.0, 1.0)
        self._add_layer(PowerNorm(0.5, 0.0, most), _fading(WATER, 0.35, 0.95), "cloud water (g/kg)", span)
        if rains:
            most = float(np.percentile(rain[rain > _LEAST_RAIN], 99.5))
            scale = LogNorm(most / 300.0, most, clip=True)
            self._add_layer(scale, _fading(RAIN, 0.5, 0.95), "rain water (g/kg)", (0.0, 0.47))

    def _add_layer(self, scale: Normalize, colors: Colormap, label: str, span: tuple[float, float]) -> None:
        self._layers.append(ScalarMappable(scale, colors))
        box, digits = self._panel.get_position(), FuncFormatter(lambda value, _: style.format_number(value))
        place = self.figure.add_axes(
            (box.x1 + 0.012, box.y0 + span[0] * box.height, 0.012, span[1] * box.height), facecolor=_SKY
        )
        self.figure.colorbar(self._layers[-1], place, format=digits)
        place.set_ylabel(label, color=TEXT, parse_math=False)
        place.yaxis.set_minor_locator(NullLocator())
        place.tick_params(color=_FRAME, labelcolor=TEXT)
        place.spines[:].set_color(_FRAME)

    def add_size_legend(self) -> None:
        """Name the colors of the drops, in a line above the panel."""
        lines = [Line2D([], [], color=color, lw=3) for color in ("none", *SIZE_COLORS)]
        self._panel.legend(
            lines, ["drop radius", *style.SIZE_NAMES], loc="lower center", bbox_to_anchor=(0.5, 1.0),
            ncols=len(lines), frameon=False, labelcolor=TEXT, fontsize=10, handlelength=1.0,
            columnspacing=1.2, borderaxespad=0.2,
        )  # fmt: skip

    def _raster(self, values: np.ndarray) -> np.ndarray:
        """Interpolate the cells' values linearly to an even raster, which is NaN where most of them are."""
        rows, columns = ((np.arange(count) + 0.5) / count for count in _RASTER)
        levels = rows * values.shape[0] - 0.5
        if self._up == "z":
            levels = np.interp(1e3 * self._extent[3] * rows, self._domain.z, np.arange(self._domain.z.size))
        known = np.isfinite(values)
        both = np.array([np.where(known, values, 0.0), known], np.float32)
        for axis, places in ((1, levels), (2, columns * values.shape[1] - 0.5)):
            places = places.clip(0, both.shape[axis] - 1)
            share = (places % 1.0).astype(np.float32).reshape(-1, *[1] * (2 - axis))
            lower, upper = (both.take(side(places).astype(int), axis) for side in (np.floor, np.ceil))
            both = lower + share * (upper - lower)
        raster = np.where(both[1] > 0.5, both[0] / both[1].clip(min=0.5), np.nan)
        if self._field == CLOUD:  # which rounds the corners that linear interpolation leaves
            return ndimage.uniform_filter(
                raster, [n // cells | 1 for n, cells in zip(_RASTER, values.shape, strict=True)]
            )
        return raster

    def draw(self, time: float, layers: list[np.ndarray]) -> None:
        """Replace all that is in the panel by the `values` of a time [s]."""
        panel = self._panel
        for artist in (*panel.images, *panel.collections):
            artist.remove()
        self._clock.set_text(clock_text(time, self._run.info["time"]))
        for layer, values in list(zip(self._layers, layers, strict=False))[
            ::-1
        ]:  # the rain lies behind the cloud
            colors = layer.to_rgba(self._raster(values), bytes=True)
            panel.imshow(colors, origin="lower", extent=self._extent, aspect="auto", interpolation="nearest")
        outline = layers[1] if self._field != CLOUD and len(layers) > 1 else np.zeros(1)
        if outline.min() < CLOUDY_WATER < outline.max() and min(outline.shape) > 1:
            places = self._run.fields[self._domain.long_axis] / 1e3, self._domain.z / 1e3
            panel.contour(*places, outline, [CLOUDY_WATER], colors="white", linewidths=0.8, alpha=0.8)
        # From above with y to the right, x points down, or the map would be a mirror image.
        panel.set(xlim=self._extent[:2], ylim=self._extent[2:][:: -1 if self._up == "x" else 1])

    def draw_particles(self, rows: pd.DataFrame) -> None:
        """Add a small dot for each row of a history, in the color of its size."""
        colors = _PALETTE[np.searchsorted(style.SIZE_EDGES, rows["radius"])]
        self._panel.scatter(rows[self._domain.long_axis] / 1e3, rows[self._up] / 1e3, 4, colors, lw=0)

    def draw_paths(self, paths: pd.DataFrame, time: float, tail: float = np.inf) -> None:
        """Add the last `tail` seconds of each path up to a time [s], with a dot where the drop then is."""
        along, length = self._domain.long_axis, self._domain.length
        for _, path in paths.groupby("id"):
            times, points = path["time"].to_numpy(), path[[along, self._up]].to_numpy(float)
            wraps = np.abs(np.diff(points, axis=0)) > 0.5 * np.array(
                [length[along], length.get(self._up, np.inf)]
            )
            joined = ~wraps.any(axis=1) & (np.diff(times) < 2.5 * np.median(np.diff(times, append=np.inf)))
            first, stop = np.searchsorted(times, [time - tail, time + TIME_TOLERANCE])
            radius = path["radius"].to_numpy()[first:stop]
            if stop - first > 1:
                style.draw_path_by_size(
                    self._panel, points[first:stop] / 1e3, radius, joined[first : stop - 1], _PALETTE,
                    linewidths=1.7, path_effects=_OUTLINE, zorder=3,
                )  # fmt: skip
            if stop > first and (time - times[stop - 1] < TIME_TOLERANCE or joined[stop - 1 : stop].any()):
                size = int(np.searchsorted(style.SIZE_EDGES, radius[-1]))
                x, y = points[stop - 1] / 1e3
                self._panel.scatter(
                    x, y, 22 + 14 * size, _PALETTE[[size]], edgecolors="white", lw=0.8, zorder=4
                )


def clock_text(time: float, end: float) -> str:
    """A time [s] in the unit that suits a run that ends at `end`."""
    if end < 120.0:
        return f"{style.format_number(time)} s"
    minutes, seconds = divmod(round(time), 60)
    return f"{minutes}:{seconds:02d} min" if end <= 7200.0 else f"{minutes // 60}:{minutes % 60:02d} h"


@takes_run
def plot_cloud(
    run: Run,
    time: Duration | None = None,
    ids: Ids | pd.DataFrame | None = None,
    field: str = CLOUD,
    at: float | None = None,
) -> Figure:
    """One large picture of the cloud and its rain, or of another `field`, as in a frame of `write_movie`.

    It shows the fields nearest to `time` [s], by default when there is the most cloud and rain. The main
    lines of the tracked `ids`, or a table of paths, are drawn up to that time. `at` [m] puts a vertical plane
    in place of the view from the side.
    """
    picture = CloudPicture(run, field, at)
    now = run.fields.isel(time=planes.best_time(run)) if time is None else at_times(run, run.fields, time)
    if now["time"].ndim:
        raise AnalysisError(f"time = {time!r}: give one time, in seconds.")
    layers = picture.values(now)
    picture.set_scales([layers])
    picture.draw(float(now["time"]), layers)
    if ids is not None:
        paths = ids if isinstance(ids, pd.DataFrame) else life_history(run, ids, None, PATH_COLUMNS)
        picture.draw_paths(paths, float(now["time"]))
        picture.add_size_legend()
    return picture.figure
