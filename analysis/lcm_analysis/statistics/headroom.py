"""Whether a cloud grew higher than its case has room for."""

from lcm_analysis.reading.run import Run, domain_of, has_cloud_water, has_output, has_particles

_LEVELS_AT_LID = 2  # the lid stops an updraft at least this many levels below itself


def cloud_too_high(run: Run) -> str | None:
    """A warning if the cloud of an LES reached the lid, the sponge or the air without particles."""
    if run.case.get("model", "les") != "les" or not (
        has_cloud_water(run) and has_output(run, "timeseries.nc")
    ):
        return None
    top, faces = float(run.timeseries["cloud_top"].max()), domain_of(run).faces
    sponge = run.case.get("sponge", {}).get("bottom")
    filled = run.case["particles"].get("top") if has_particles(run) else None
    if top > faces[max(faces.size - 1 - _LEVELS_AT_LID, 0)]:
        what = f"the lid at {faces[-1]:g} m, which holds it back. Add levels to grid.cells"
    elif sponge is not None and top > sponge:
        what = f"into the sponge above {sponge:g} m, which damps it. Raise sponge.bottom"
    elif filled is not None and top > filled:
        what = f"into the air above {filled:g} m, which has no aerosol. Raise particles.top"
    else:
        return None
    return f"The cloud grew to {top:g} m, and so reached {what}."
