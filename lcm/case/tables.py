"""The tables of a case. A key's description is what `lcm show` and docs/case-keys.md print."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from lcm.case.forcing import Profile
from lcm.case.keys import Refusal, Table, key, quantity
from lcm.physics.constants import STANDARD_DENSITY

_THREE = {"min_length": 3, "max_length": 3}
_MICRONS = 'A bare number is in meters: write "0.05 um"'
_PER_CM3 = 'A bare number is per m^3: write "70 cm^-3"'
_LONGEST = 1e9  # s; the clock counts nanoseconds in 64 bits


class GridTable(Table):
    cells: list[Annotated[int, Field(ge=1, le=1_000_000)]] = key(
        "cells in x, y, z; 1 in x or y gives a 2-D run", **_THREE
    )
    spacing: Annotated[list[float], Field(min_length=3, max_length=3)] = quantity(
        "cell size in x, y, z", "m", low=1e-3, high=1e5
    )
    stretch_above: float = quantity("cells that start at or above this height are stretched", "m", 0.0)
    stretch_factor: float = quantity("depth of each such cell over the last; 1 for none", "", 1.0, 1.0, 1.5)
    max_spacing: float = quantity("stretching ends at this depth", "m", 1000.0, 1e-3)
    depths: list[float] | None = quantity(
        "of each level from the ground up, in place of the spacing in z and its stretching",
        "m",
        None,
        1e-3,
        1e5,
    )

    @model_validator(mode="after")
    def _one_for_each_level(self) -> Self:
        if self.depths is not None and len(self.depths) != self.cells[2]:
            advice = f"give one for each of the {self.cells[2]} levels in grid.cells, not {len(self.depths)}"
            raise Refusal("depths", self.depths, advice)
        return self


class Time(Table):
    step: float = quantity("the time step; with courant, the longest", "s", low=1e-6, high=3600.0)
    end: float = quantity("the run ends with the first step that reaches this", "s", high=_LONGEST)


class AdaptiveTime(Time):
    courant: float = quantity(
        "cut each step into as many parts as keep the Courant number below this; 0 for a fixed step",
        "", 0.0, high=1.3,
    )  # fmt: skip


class Atmosphere(Table):
    sounding: str | None = key(
        "a file that gives the pressure and profiles, which then replace this key", None
    )
    surface_pressure: float = quantity(
        "at the ground", "Pa", 101325.0, 3e4, 1.2e5, 'A bare number is in Pa: write "1013 hPa"'
    )
    z: list[float] = quantity("heights of the profiles, from 0 to the domain's top or beyond", "m")
    theta: Profile = quantity(
        "potential temperature at z, or one value", "K", low=200.0, high=600.0, slip="Celsius needs its unit"
    )
    qv: Profile = quantity(
        "vapor per dry air at z, or one value", "kg/kg", 0.0, high=0.06, slip='For g/kg write "16 g/kg"'
    )
    u: Profile = quantity("starting wind in x", "m/s", 0.0, -150.0, 150.0)
    v: Profile = quantity("starting wind in y", "m/s", 0.0, -150.0, 150.0)
    ug: Profile | None = quantity("geostrophic wind in x; u if left out", "m/s", None, -150.0, 150.0)
    vg: Profile | None = quantity("geostrophic wind in y; v if left out", "m/s", None, -150.0, 150.0)

    @model_validator(mode="after")
    def _profiles_fit(self) -> Self:
        if len(self.z) < 2 or self.z[0] != 0.0 or min(np.diff(self.z)) <= 0.0:
            raise Refusal("z", self.z, "give two or more rising heights, the first of them 0")
        for name, values in self:
            if isinstance(values, list) and len(values) != len(self.z):
                raise Refusal(
                    name, values, f"give one value, or one for each of the {len(self.z)} heights in z"
                )
        return self

    def at(self, name: str, heights: np.ndarray) -> np.ndarray:
        """A profile, linear between its heights."""
        values = getattr(self, name)
        values = getattr(self, name[0]) if values is None else values
        return np.interp(heights, self.z, np.broadcast_to(values, len(self.z)))


class Center(Table):
    x: float | None = quantity("uniform in x if left out", "m", None)
    y: float | None = quantity("uniform in y if left out", "m", None)
    z: float | None = quantity("uniform in z if left out", "m", None)


class Width(Table):
    x: float | None = quantity("needed with center.x", "m", None, 1e-3)
    y: float | None = quantity("needed with center.y", "m", None, 1e-3)
    z: float | None = quantity("needed with center.z", "m", None, 1e-3)


class Bubble(Table):
    amplitude: float = quantity("excess of theta at the center of a Gaussian bubble", "K", 0.0, -50.0, 50.0)
    center: Center = key("x, y, z [m]; the bubble is uniform along an axis that is left out", Center())
    width: Width = key("standard deviations [m] along the same axes", Width())

    @model_validator(mode="after")
    def _axes_match(self) -> Self:
        for (axis, center), (_, width) in zip(self.center, self.width, strict=True):
            if (center is None) != (width is None):
                missing = "center" if center is None else "width"
                raise Refusal(
                    f"{missing}.{axis}", None, f"give {axis} in both center and width, or in neither"
                )
        return self


class FlowTable(Table):
    precision: Literal["float32", "float64"] = key("of the flow's fields", "float32")
    equations: Literal["boussinesq", "anelastic"] = key(
        "the density is constant, or falls with height", "boussinesq"
    )
    closure: Literal["deardorff", "smagorinsky", "none"] = key("none is an implicit LES", "deardorff")
    scalar_advection: Literal["monotonic", "ws5", "mpdata"] = key(
        "fifth order, with or without a limiter; or see [mpdata]", "monotonic"
    )
    frame: Annotated[list[float], Field(min_length=2, max_length=2)] = quantity(
        "u and v with which the grid moves, which allows longer steps", "m/s", [0.0, 0.0], -150.0, 150.0
    )
    velocity_noise: float = quantity("largest random u and v at the start", "m/s", 0.05, high=10.0)
    theta_noise: float = quantity("likewise", "K", 0.0, high=5.0)
    qv_noise: float = quantity("likewise", "kg/kg", 0.0, high=2e-3, slip='Write "0.025 g/kg"')
    noise_top: float | None = quantity(
        "there is none above this; a third of the levels if left out", "m", None
    )
    initial_tke: float = quantity("subgrid kinetic energy at the start", "m^2/s^2", 0.0, high=100.0)
    initial_tke_top: float | None = quantity(
        "it falls linearly to none here; uniform if left out", "m", None, 1e-3
    )


class MpdataTable(Table):
    passes: int = key("1 is the upwind scheme, and 2 is of second order", 2, ge=1, le=10)
    nonoscillatory: bool = key("no cell leaves the range of its neighbors", True)
    infinite_gauge: bool = key("less diffusive, but positive only if nonoscillatory; 2 passes do all", False)


class Microphysics(Table):
    scheme: Literal["particles", "kessler", "two_moment", "none"] = key(
        "none if the case has no [[aerosol]]", "particles"
    )
    spin_up: float = quantity("until this time nothing collides or settles", "s", 0.0, high=_LONGEST)
    spin_up_cap: float = quantity(
        "and particles and activation feel at most this supersaturation",
        "",
        0.01,
        1e-5,
        0.5,
        "For 1 % give 0.01",
    )


class BulkTable(Table):
    condensation: bool = key("kessler and two_moment: cloud water condenses and evaporates", True)
    activation: bool = key("two_moment: the [[aerosol]] makes droplets", True)
    autoconversion: bool = key("droplets collide into rain", True)
    accretion: bool = key("rain collects droplets", True)
    evaporation: bool = key("rain evaporates", True)
    settling: bool = key("rain falls", True)
    autoconversion_threshold: float = quantity(
        "kessler: cloud water beyond this turns into rain", "kg/kg", 5e-4, high=0.01, slip='Write "0.5 g/kg"'
    )


class ParticlesTable(Table):
    per_cell: int = key("super-droplets in each cell at their release", 32, ge=1, le=1_000_000)
    top: float | None = quantity("cells with centers below this are filled; all if left out", "m", None, 1e-3)
    start: float = quantity("time of the release", "s", 0.0, high=_LONGEST)
    sampling: Literal["log_bins", "inverse_cdf"] = key(
        "of the aerosol; inverse_cdf gives equal weights", "log_bins"
    )
    random_weights: bool = key("multiply each weight by a uniform number from 0 to 2", False)
    min_radius: float = quantity(
        "aerosol with a smaller dry radius is left out", "m", 0.0, 0.0, 1e-4, _MICRONS
    )
    max_radius: float = quantity("and that with a larger one", "m", 1e-4, 1e-10, 1e-3, _MICRONS)
    interpolation: Literal["faces", "trilinear"] = key(
        "of the wind; trilinear comes with an Euler step", "faces"
    )
    sgs_velocities: bool = key("random subgrid velocities", True)
    sgs_model: Literal["soelch_kaercher", "weil", "grabowski_abade"] = key(
        "of those; only weil keeps particles from gathering in calm air", "soelch_kaercher"
    )
    settling: bool = key("particles fall through the air", True)


class _Bins(Table):
    edges: list[float] | None = quantity(
        "or the dry radii between bins; radius and sigma then follow", "m", None, 1e-11, 1e-3, _MICRONS
    )
    shares: list[float] | None = quantity("of the concentration in each bin, even in ln(radius)", "", None)

    @model_validator(mode="after")
    def _bins_fit(self) -> Self:
        edges, shares = self.edges or [], self.shares or []
        if len(edges) < 2 or np.diff(np.log(edges)).min() <= 0.0:
            raise Refusal("edges", self.edges, "give two or more rising radii")
        if len(shares) != len(edges) - 1 or not any(shares):
            advice = f"give {len(edges) - 1} values, one for each bin, and not all of them zero"
            raise Refusal("shares", self.shares, advice)
        return self

    def moments(self) -> dict[str, float]:
        """The geometric mean and standard deviation."""
        logs = np.log(self.edges or [])
        middles = 0.5 * (logs[1:] + logs[:-1])
        mean = np.average(middles, weights=self.shares)
        variance = np.average((middles - mean) ** 2 + np.diff(logs) ** 2 / 12.0, weights=self.shares)
        sigma = max(np.exp(np.sqrt(variance)), 1.00001)
        return {"radius": float(f"{np.exp(mean):.6g}"), "sigma": float(f"{sigma:.6g}")}


class Mode(Table):
    concentration: float = quantity("of one mode", "m^-3", low=1e-3, high=1e12, slip=_PER_CM3)
    radius: float = quantity("median dry radius of a lognormal", "m", low=1e-10, high=1e-4, slip=_MICRONS)
    sigma: float = quantity(
        "geometric standard deviation; 1 is a single size",
        "",
        1.0,
        1.0,
        10.0,
        "For log10(sigma) = s give 10^s",
    )
    kappa: float = quantity("hygroscopicity", "", 1.28, high=2.0)
    standard_conditions: bool = key(
        "the concentration holds at 1013.25 hPa and 15 C, and is the same per kg of dry air everywhere", False
    )
    spectrum: str | None = key("in place of a lognormal: a file that gives edges and shares", None)
    edges: list[float] | None = _Bins.model_fields["edges"]  # type: ignore[assignment]
    shares: list[float] | None = _Bins.model_fields["shares"]  # type: ignore[assignment]

    @model_validator(mode="before")
    @classmethod
    def _from_bins(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and raw.get("spectrum") is not None:  # the loader has not met it
            raise Refusal("spectrum", raw["spectrum"], "a file can be named only in a whole list of modes")
        if not isinstance(raw, dict) or (raw.get("edges") is None and raw.get("shares") is None):
            return raw
        moments = _Bins(edges=raw.get("edges"), shares=raw.get("shares")).moments()
        for name, value in moments.items():
            if raw.get(name, value) != value:
                raise Refusal(name, raw[name], f"the bins make this {value:g}: leave it out")
        return raw | moments

    def share_below(self, radius: np.ndarray) -> np.ndarray:
        """Of a mode that has bins."""
        below = np.cumsum([0.0, *(self.shares or [])])
        return np.interp(np.log(radius), np.log(self.edges or []), below / below[-1])

    def lognormals(self) -> list["Mode"]:
        """The mode itself, or a narrow one for each bin, of the same mean and variance in ln(radius)."""
        if self.edges is None:
            return [self]
        edges, shares = self.edges, np.diff(self.share_below(np.array(self.edges)))
        changes = (
            {"radius": (low * high) ** 0.5, "sigma": (high / low) ** 12**-0.5, "concentration": number}
            for low, high, number in zip(edges[:-1], edges[1:], self.concentration * shares, strict=True)
            if number
        )
        return [self.model_copy(update=change | {"edges": None, "shares": None}) for change in changes]

    def concentration_in(self, dry_density: Any) -> Any:
        """Per m^3 of air of this density [kg/m^3]."""
        return self.concentration * (dry_density / STANDARD_DENSITY if self.standard_conditions else 1.0)

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.concentration < 1e5 and self.radius < 0.5e-6:  # only giant nuclei are that rare
            advice = (
                f'that is only {self.concentration:g} per m^3. For cm^-3 write "{self.concentration:g} cm^-3"'
            )
            raise Refusal("concentration", self.concentration, advice)
        return self


class Condensation(Table):
    enabled: bool = key("particles exchange water with the air", True)
    solute: bool = key("false: the analytic step, with no solute, curvature or gas-kinetic term", True)
    accommodation: float = quantity("coefficient for water vapor", "", 1.0, 1e-3, 1.0)
    substepping: Literal["per_cell", "per_particle"] = key(
        "sub-steps start from the air that the cell had, or that each particle had", "per_cell"
    )
    substeps: int = key("in each time step; 0: as many as each cell needs", 0, ge=0, le=100_000)


class Output(Table):
    timeseries: float = quantity("time between writes; 0 for never", "s", 10.0, high=_LONGEST)
    profiles: float = quantity("likewise, with the size spectra", "s", 60.0, high=_LONGEST)
    fields: float = quantity("likewise", "s", 120.0, high=_LONGEST)
    snapshots: float = quantity(
        "likewise; if not 0, also at the release and the end", "s", 0.0, high=_LONGEST
    )
    checkpoint: float = quantity("likewise; if not 0, also at the end", "s", 600.0, high=_LONGEST)


class Region(Table):
    x: list[float] | None = quantity("from, to", "m", None)
    y: list[float] | None = quantity("from, to", "m", None)
    z: list[float] | None = quantity("from, to", "m", None)

    @model_validator(mode="after")
    def _ranges(self) -> Self:
        for axis, edges in self:
            if edges is not None and (len(edges) != 2 or edges[0] >= edges[1]):
                raise Refusal(axis, edges, "give [from, to], the smaller first")
        return self


class History(Table):
    sample: float = quantity("track this share of all particles, chosen by id", "", 0.002, high=1.0)
    ids: list[Annotated[int, Field(ge=0, lt=2**63)]] = key("and these", [])
    region: Region = key("and those released within x, y, z = [from, to] in m", Region())
    radius: float = quantity(
        "and all from the moment they pass this; 0 for none", "m", 0.0, 0.0, 0.01, _MICRONS
    )
    every: float = quantity("time between rows; 0 for no history", "s", 10.0, high=_LONGEST)

    @property
    def enabled(self) -> bool:
        return bool(self.every and (self.sample or self.ids or self.radius or self.region != Region()))


class Events(Table):
    collision: bool = key("log every collision", True)
    fallout: bool = key("log every particle that reaches the ground", True)
    split: bool = key("log every clone that splitting makes", True)
    merge: bool = key("log every merge", True)
    largest: int = key(
        "keep a list of this many of the largest drops ever, for lcm replay", 200, ge=0, le=10**7
    )
    activation: bool = key("tally activations and deactivations", False)
    activation_sample: float = quantity(
        "share of particles whose events are listed; tracked ones and collectional activations always are",
        "", 0.01, high=1.0,
    )  # fmt: skip
