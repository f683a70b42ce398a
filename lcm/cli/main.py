"""The `lcm` command. Each subcommand imports what it needs, so that `--help` answers at once."""

import atexit
import gc
import io
import os
import shutil
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import lcm
from lcm.cli import pictures
from lcm.errors import command_line_advice

app = typer.Typer(
    help="A cloud simulator in which every raindrop has a history.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A ready case's name, or a TOML file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key; may be repeated.")
]
Threads = Annotated[
    int | None,
    typer.Option(metavar="N", help="Threads in each rank; its share of the allocated cores by default."),
]
Device = Annotated[str, typer.Option(metavar="cpu|gpu", help="Where an LES runs.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Remove an earlier run's files from the folder.")
]
Extend = Annotated[
    list[Path] | None,
    typer.Option(
        "--extend", metavar="FILE.py", help="Run this file, and use its extensions; may be repeated."
    ),
]
Walltime = Annotated[
    str | None,
    typer.Option(metavar="TIME", help='Stop with a checkpoint before this: 3600, "1 h" or 01:00:00.'),
]


def _say(text: str, error: bool = False) -> None:
    from lcm.domain.ranks import launched

    if launched()[1] == 0:
        print(text, file=sys.stderr if error else sys.stdout, flush=True)


def _say_done(folder: Path) -> None:
    from lcm.domain.ranks import launched

    if launched()[1] != 0:  # only the root imports the analysis
        return
    from lcm_analysis import open_run
    from lcm_analysis.statistics.headroom import cloud_too_high

    if caution := cloud_too_high(open_run(folder)):
        _say(f"Warning: {caution}", error=True)
    _say(f"Done. The report is {folder.resolve() / 'report.html'}")


def _show_version(wanted: bool) -> None:
    if wanted:
        _say(f"lcm {lcm.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


@app.command()
def cases() -> None:
    """List the ready cases."""
    from lcm.case.load import ready_cases

    for name in ready_cases():
        _say(f"{name:<22} {lcm.load_case(name).description}")


@app.command()
def show(case: CaseName, settings: Settings = None) -> None:
    """Print a case as commented TOML, ready to edit."""
    from lcm.case.write import case_text
    from lcm.cli.arguments import overrides

    _say(case_text(lcm.load_case(case, overrides(settings))).rstrip())


@app.command()
def check(
    case: CaseName,
    settings: Settings = None,
    extend: Extend = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the starting atmosphere, as PNG, PDF or SVG.")
    ] = None,
) -> None:
    """Validate a case; print its size, the memory, disk and time that it needs, and what its files hold."""
    from lcm.case.duration import in_words, likely_steps, run_seconds
    from lcm.case.flowless import FlowlessCase, check_flowless_memory
    from lcm.case.load import load_with_files
    from lcm.case.settings import LesCase
    from lcm.case.size import check_memory, in_bytes, size_of
    from lcm.case.warnings import case_warnings
    from lcm.cli.arguments import overrides
    from lcm.cli.case_summary import sampling, summary
    from lcm.compute.threads import available_cores

    loaded, files = load_with_files(case, overrides(settings))
    assert isinstance(loaded, LesCase | FlowlessCase)
    extensions = []
    if extend:
        from lcm.extensions.bundle import Extensions  # slow to import

        extensions = [f"extension  {line}" for line in Extensions(extend).check(loaded)]
    if plot:
        from lcm.cli.sounding_plot import save_plot

        save_plot(loaded, plot)
    if getattr(loaded, "tracer", None):
        from lcm.stepping.planning import check_tracer_names  # slow to import

        check_tracer_names(loaded)
    if isinstance(loaded, LesCase):
        if loaded.history.attributes or loaded.piggyback.history:
            from lcm.stepping.planning import check_particles  # slow to import

            check_particles(loaded)
        size, shape = size_of(loaded), f" ({' x '.join(map(str, loaded.grid.cells))})"
        step, logs = f" of {loaded.time.step:g} s", ", and the event logs"
        if loaded.time.courant:
            step += f", each cut to suit the wind: perhaps {likely_steps(loaded):,}"
    else:
        size, shape, step, logs = loaded.size(), "", "", ""
    effective, cautions = sampling(loaded)
    cautions = case_warnings(loaded, bool(extend)) + cautions
    try:
        if isinstance(loaded, LesCase):
            check_memory(loaded)
        else:
            check_flowless_memory(loaded)
    except lcm.InputError as error:
        cautions.append(str(error))
    if size.disk > (free := shutil.disk_usage(os.getcwd()).free):
        cautions.append(f"this disk has {in_bytes(free)} free. Lengthen the intervals of [output].")
    count = len(cautions)
    _say(f"{loaded.name} is valid{', but see the warning' * bool(count)}{'s' * (count > 1)}.")
    _say(f"cells      {size.cells:,}{shape}")
    _say(f"particles  {size.particles:,}")
    for line in effective:
        _say(line)
    if size.steps or step:
        _say(f"steps      {size.steps:,}{step}")
    _say(f"memory     about {in_bytes(size.memory_on(1, 1))}")
    _say(f"disk       about {in_bytes(size.disk)}{logs}")
    if isinstance(loaded, LesCase):
        cores = available_cores()
        _say(f"time       roughly {in_words(run_seconds(loaded, cores))} on {cores} core{'s' * (cores > 1)}")
    for line in extensions + summary(loaded, files) + [f"plot       {plot}"] * bool(plot):
        _say(line)
    for caution in cautions:
        _say(f"Warning: {caution}")


@app.command()
def run(
    case: CaseName,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder; runs/<name> by default.")
    ] = None,
    settings: Settings = None,
    extend: Extend = None,
    threads: Threads = None,
    device: Device = "cpu",
    overwrite: Overwrite = False,
    walltime: Walltime = None,
) -> None:
    """Run a case and write its report."""
    from lcm.case.load import load_with_files
    from lcm.cli.arguments import overrides
    from lcm.cli.case_summary import contents
    from lcm.cli.progress import show_progress
    from lcm.domain.ranks import world

    loaded, files = world().on_root(lambda: load_with_files(case, overrides(settings)))  # one for all ranks
    for line in contents(files):
        _say(line)
    with show_progress() as progress:
        folder = lcm.run(
            loaded,
            out,
            extensions=extend,
            threads=threads,
            overwrite=overwrite,
            walltime=walltime,
            progress=progress,
            device=device,
        )
    _say_done(folder)


@app.command()
def resume(
    folder: Folder,
    settings: Settings = None,
    extend: Extend = None,
    threads: Threads = None,
    walltime: Walltime = None,
    device: Annotated[str | None, typer.Option(metavar="cpu|gpu", help="The run's last by default.")] = None,
) -> None:
    """Go on from a run's last good checkpoint; --set time.end=... extends it."""
    from lcm.cli.arguments import overrides
    from lcm.cli.progress import show_progress

    changes = overrides(settings)
    with show_progress() as progress:
        lcm.resume(
            folder,
            changes,
            extensions=extend,
            threads=threads,
            walltime=walltime,
            progress=progress,
            device=device,
        )
    _say_done(folder)


@app.command()
def replay(
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="DIR2", help="The replay's folder.")],
    largest: Annotated[int | None, typer.Option(metavar="N", help="Pick the N largest drops ever.")] = None,
    ids: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Pick the ids listed in a text file.")
    ] = None,
    ancestors: Annotated[bool, typer.Option("--ancestors", help="Add all that gave them water.")] = False,
    every: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="Time between rows; one step by default.")
    ] = None,
    settings: Settings = None,
    extend: Extend = None,
    threads: Threads = None,
    overwrite: Overwrite = False,
    walltime: Walltime = None,
) -> None:
    """Run again, bit for bit, tracking the main lines of picked drops.

    --set changes what is written: output.*, history.* and events.*.
    """
    from lcm.cli.arguments import overrides, read_ids
    from lcm.cli.progress import show_progress

    picked = None if ids is None else read_ids(ids)
    with show_progress() as progress:
        traced = lcm.replay(
            folder, out, largest=largest, ids=picked, ancestors=ancestors, every=every, threads=threads,
            overrides=overrides(settings), overwrite=overwrite, walltime=walltime, progress=progress,
            extensions=extend,
        )  # fmt: skip
    _say(f"Verified: this is the same run as {folder}, bit for bit.")
    _say(f"The report is {traced.resolve() / 'report.html'}")


@app.command()
def sweep(
    case: CaseName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The sweep's folder.")],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=V1,V2,...", help="A key and its values; repeat it for a grid."),
    ] = None,
    settings: Settings = None,
    extend: Extend = None,
    processes: Annotated[
        int | None, typer.Option(metavar="N", help="Members to run at once; one on each core by default.")
    ] = None,
) -> None:
    """Run a case over a grid of values, into one table; give it again to go on after a stop."""
    from lcm.cli.arguments import overrides, variations

    varied, changes = variations(vary or []), overrides(settings)
    lcm.sweep(
        case,
        varied,
        out,
        changes,
        extensions=extend,
        processes=processes,
        progress=lambda line: _say(line, error=True),
    )
    _say(f"Done. The table is {out.resolve() / 'sweep.parquet'}")
    _say(f"The report is {out.resolve() / 'report.html'}")


@app.command()
def report(folder: Folder) -> None:
    """Write the report.html of a run or a sweep anew."""
    _say(f"The report is {pictures.written('report', folder)}")


app.command()(pictures.view)
app.command()(pictures.movie)


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="PALM's parameter file, or a DEPHY driver.")],
) -> None:
    """Print a PALM set-up or a DEPHY driver as a case, with a list of what could not be carried over."""
    from lcm.dephy.convert import import_dephy
    from lcm.palm.convert import import_palm
    from lcm.readers.netcdf import is_netcdf

    text, remarks = import_dephy(file) if is_netcdf(file) else import_palm(file)
    _say(text.rstrip())
    if remarks and not sys.stdout.isatty():  # they head the case, which is then out of sight
        _say(remarks, error=True)


@app.command()
def selftest(device: Device = "cpu") -> None:
    """Compare small runs on the device with one CPU thread's, and time a cumulus on it."""
    from lcm.selftest.comparison import run_selftest

    run_selftest(device, _say)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Prints a warning without the line of source that Python would add."""
    _say(f"Warning: {message}", error=True)


def main() -> None:
    """Run the command line, and turn lcm's errors into one message and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # TOML is UTF-8, whatever the locale
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    # Each full garbage collection goes through the million objects of the libraries, also at the exit.
    gc.set_threshold(5000, 10, 1000)
    atexit.register(gc.freeze)
    try:
        with command_line_advice(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(prog_name="lcm")
    except (lcm.Stopped, lcm.InputError, lcm.RunError) as error:
        from lcm.domain.ranks import say_why_exiting

        failed = 2 if isinstance(error, lcm.InputError) else 1
        status = 128 + error.signal if isinstance(error, lcm.Stopped) else failed
        say_why_exiting(error, status)
        sys.exit(status)
