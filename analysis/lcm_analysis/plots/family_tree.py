"""Draws a drop's family tree as a tree of mergers: the heaviest few of its many thousand branches."""

import bisect
import heapq
import itertools
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lcm_analysis.errors import AnalysisError
from lcm_analysis.plots import style
from lcm_analysis.reading.arguments import takes_run
from lcm_analysis.reading.durations import Duration
from lcm_analysis.reading.run import Run, has_output, tracked_among
from lcm_analysis.tracing.genealogy import Family, family_of
from lcm_analysis.tracing.transfers import BREAKUP_KINDS, RESAMPLING_KINDS, SHARING_KINDS, fragments_in

_DROPLET_RADIUS = 1e-6  # m; a branch is drawn from when it was last smaller
_POINT = ["time", "radius", "z"]


@dataclass(eq=False)
class Branch:
    """A real drop, followed back through the larger partner of each collision, whatever its id."""

    id: int
    row: int  # of the collision in which it ends
    end: tuple[float, float, float]  # time, radius and height there
    count: float = 1.0  # how many such drops joined at once
    copies: float = 1.0  # how many such drops are in the whole tree
    points: list[tuple[float, float, float]] = field(default_factory=list)  # latest first
    stretches: list[tuple[int, float, float]] = field(default_factory=list)  # id, from and to
    children: list["Branch"] = field(default_factory=list)
    breakups: list[float] = field(default_factory=list)  # their times


def heaviest_branches(family: Family, count: int) -> list[Branch]:
    """Pick up to `count` branches: the main line, and then each time the heaviest that joins one of them."""
    names = ["time", "z", "collector", "donor", "kind", "taken", "collector_radius", "donor_radius", "radius"]
    events, drop = list(zip(*(family.collisions[name].tolist() for name in names), strict=True)), family.drop
    growths, fragments = defaultdict(list), fragments_in(family.collisions).tolist()
    for row, (_, _, collector, donor, kind, *_) in enumerate(events):
        for number in (collector, donor) if kind in SHARING_KINDS else (collector,):
            growths[number].append(row)

    trunk, tiebreak = Branch(drop.id, len(events), (drop.time, drop.radius, np.nan)), itertools.count()
    waiting: list[tuple[float, int, Branch, Branch | None]] = [(0.0, 0, trunk, None)]
    chosen: list[Branch] = []
    while waiting and len(chosen) < count:
        _, _, branch, parent = heapq.heappop(waiting)
        chosen.append(branch)
        if parent:
            parent.children.append(branch)
        number, row, until, copies = branch.id, branch.row, branch.end[0], branch.copies
        branch.points.append(branch.end)
        while place := bisect.bisect_left(growths[number], row):
            row = growths[number][place - 1]
            time, z, collector, donor, kind, taken, own, other, product = events[row]
            branch.stretches.append((number, time, until))
            branch.points += [(time, product, z), (time, max(own, other), z)]
            branch.breakups += [time] * (kind in BREAKUP_KINDS)
            copies /= fragments[row]
            # In a split or merge no drops meet: a clone's go on in its parent, and a survivor's in itself.
            if kind in RESAMPLING_KINDS:
                number, joining = donor if kind == "split" else collector, []
            elif own > other or (own == other and number == collector):
                number, joining = collector, [(donor, other, taken)]
            else:
                number, joining = donor, [(collector, own, 1.0), (donor, other, taken - 1.0)]
            for partner, radius, drops in joining:
                if drops:
                    side = Branch(partner, row, (time, radius, z), drops, drops * copies)
                    heapq.heappush(waiting, (-side.copies * radius**3, next(tiebreak), side, branch))
            until = time
        branch.stretches.append((number, -np.inf, until))
    return chosen


def _vertical_order(branch: Branch) -> list[Branch]:
    """Order a branch and its descendants from bottom to top.

    Those that join later lie farther out, so that no lines cross.
    """
    ordered = [branch]
    for number, child in enumerate(sorted(branch.children, key=lambda child: child.row)):
        ordered = ordered + _vertical_order(child) if number % 2 else _vertical_order(child) + ordered
    return ordered


def _trajectories(run: Run, branches: list[Branch]) -> list[np.ndarray]:
    """Each branch's `_POINT`s in time order: its collisions, and between them its history if it has one."""
    ids = np.unique([number for branch in branches for number, _, _ in branch.stretches])
    histories = {}
    if has_output(run, "history") and (tracked := tracked_among(run, ids)).size:
        rows = run.history(tracked, columns=["id", *_POINT])
        histories = {number: table[_POINT].to_numpy() for number, table in rows.groupby("id")}
    trajectories = []
    for branch in branches:
        pieces = [np.array(branch.points[::-1])]
        for number, start, end in branch.stretches:
            if (history := histories.get(number)) is not None:
                rows = history[(history[:, 0] > start) & (history[:, 0] < end)]
                haze = np.flatnonzero((rows[:, 1] < _DROPLET_RADIUS) & np.isinf(start))
                pieces.append(rows[haze.max(initial=0) :])
        trajectory = np.concatenate(pieces)
        trajectories.append(trajectory[np.argsort(trajectory[:, 0], kind="stable")])
    return trajectories


@takes_run
def plot_family_tree(run: Run, id: int, time: Duration | None = None, branches: int = 24) -> Figure:
    """The heaviest `branches` of a drop's family tree: how they merge, and their radius and height in time.

    At each collision a branch goes on with the larger drop. A label gives the radius at which a branch
    joins, and the number of such drops if several were taken at once. A branch starts at its first
    collision, or when it became a droplet if it has a history. A cross marks a breakup. See `family_tree`
    for `time`.
    """
    if branches < 1:
        raise AnalysisError(f"branches = {branches}: give 1 or more.")
    return draw_family(run, family_of(run, id, time), branches)


def draw_family(run: Run, family: Family, count: int = 24) -> Figure:
    """`plot_family_tree` for a family that is known already."""
    branches = heaviest_branches(family, count)
    position = {branch: number for number, branch in enumerate(_vertical_order(branches[0]))}
    figure, (tree, size, spare, height) = style.panels(2, 2, max(2.3, 0.1 * len(branches)), top=0.5)
    upper, lower = tree.get_position(), spare.get_position()
    spare.remove()
    tree.set_position((0.03, lower.y0, upper.x1 - 0.03, upper.y1 - lower.y0))
    trajectories = _trajectories(run, branches)
    everything = np.concatenate(trajectories)
    start, end = everything[:, 0].min() / 60.0, family.drop.time / 60.0
    span = end - start or 1.0
    for branch, trajectory in zip(branches, trajectories, strict=True):
        minutes, radius, z = (
            trajectory[:, 0] / 60.0,
            trajectory[:, 1],
            pd.Series(trajectory[:, 2]).ffill().to_numpy(),
        )
        trunk, joined = branch is branches[0], np.ones(radius.size - 1, bool)
        for panel, values, width in (
            (tree, np.full(radius.size, position[branch]), 5.0 if trunk else 2.2),
            (size, radius * style.RADIUS.scale, 2.6 if trunk else 0.8),
            (height, z * style.HEIGHT.scale, 2.6 if trunk else 0.8),
        ):
            points = np.column_stack([minutes, values])
            style.draw_path_by_size(panel, points, radius, joined, linewidths=width, zorder=3 if trunk else 2)
        tree.scatter(minutes[0], position[branch], 16, style.size_colors(radius[:1]), zorder=4)
        if branch.breakups:
            when = np.array(branch.breakups) / 60.0
            tree.plot(when, np.full(when.size, position[branch]), "kx", ms=4.5, mew=0.8, zorder=5)
        several = f"{style.format_number(branch.count)} of " if branch.count > 1 else ""
        tree.plot([minutes[-1], end], [position[branch]] * 2, color="0.7", ls=":", lw=0.8, zorder=0)
        label = f"{several}{style.format_number(branch.end[1] * style.RADIUS.scale)} µm"
        tree.text(
            end + 0.02 * span, position[branch], label,
            va="center", fontsize=10 if trunk else 8, fontweight="bold" if trunk else "normal",
        )  # fmt: skip
        for child in branch.children:
            color = style.size_colors(np.array([child.end[1]]))[0]
            tree.plot(
                [child.end[0] / 60.0] * 2, [position[child], position[branch]], color=color, lw=1.0, zorder=1
            )

    tree.set(xlim=(start - 0.03 * span, end + 0.22 * span), ylim=(-1, len(branches)), yticks=[])
    tree.spines["left"].set_visible(False)
    radii = everything[:, 1] * style.RADIUS.scale
    style.logarithmic(size, "y", 0.8 * min(max(radii.min(), 1.0), radii.max()), 1.3 * radii.max())
    height.autoscale_view()
    for panel, quantity in ((size, style.RADIUS), (height, style.HEIGHT)):
        panel.set(xlim=(start - 0.03 * span, end + 0.03 * span), xlabel=style.MINUTES, ylabel=quantity.label)
    tree.set_xlabel(style.MINUTES)
    if any(branch.breakups for branch in branches):
        tree.text(0.0, 1.0, "\N{MULTIPLICATION SIGN} breakup", transform=tree.transAxes, fontsize=8)
    style.size_legend(figure)
    return figure
