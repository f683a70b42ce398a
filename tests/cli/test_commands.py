import subprocess
import sys
from pathlib import Path

import pytest

import lcm
from lcm.cli.arguments import read_ids
from lcm.cli.main import main
from lcm.readers.times import seconds
from support import call


@pytest.fixture
def lcm_says(monkeypatch, capsys, tmp_path):
    """Runs the command in this process; returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def say(*arguments):
        monkeypatch.setattr(sys, "argv", ["lcm", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_info:
            main()
        return exit_info.value.code, *capsys.readouterr()

    return say


def test_help_answers_without_numba():
    output = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "lcm", "run", "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in output.stderr.splitlines()}
    assert "--overwrite" in output.stdout and "typer" in imported and "numba" not in imported


def test_every_ready_case_is_listed_shown_and_checked(lcm_says, tmp_path):
    names = [line.split()[0] for line in lcm_says("cases")[1].splitlines()]
    assert {"bubble", "bubble_thesis", "dry_cbl", "parcel", "cloud_edge"} <= set(names)
    for name in names:
        (tmp_path / "mine.toml").write_text(lcm_says("show", name)[1])
        status, output, _ = lcm_says("check", "mine.toml")
        assert status == 0 and "memory" in output and "disk" in output


def test_check_estimates_a_run_time_that_grows_with_the_work(lcm_says):
    def minutes(*settings):
        said = lcm_says("check", "bomex", "--set", "time.end=1 h", *(f"--set={one}" for one in settings))[1]
        number, unit = said.partition("roughly")[2].split()[:2]
        return float(number) * {"s": 1 / 60, "min": 1, "h": 60}[unit]

    assert minutes("time.end=10 h") == pytest.approx(10 * minutes(), rel=0.3)
    assert minutes("microphysics.scheme=kessler") < minutes() < minutes("particles.per_cell=64")
    assert minutes("time.courant=0.2") > 1.5 * minutes()


def test_check_tells_and_draws_what_it_understood_of_a_sounding(lcm_says, tmp_path):
    (tmp_path / "air.csv").write_text("p (hPa),T (C),Td (C),note\n1000,25,17,a\n850,14,8,b\n600,-3,-20,c\n")
    settings = "--set", "atmosphere.sounding=air.csv", "--set", "name=$x^{$"
    status, output, _ = lcm_says("check", "bubble", *settings, "--plot", "air.png")
    assert status == 0 and (tmp_path / "air.png").read_bytes().startswith(b"\x89PNG")
    assert "air.csv: table, 3 levels" in output and "1000.0 hPa, 25.0 C" in output and "'note'" in output
    base = float(output.partition("cloud base")[2].split()[0])
    assert base == pytest.approx(125 * (25 - 17), rel=0.03)  # Espy's rule
    for case, name, message in (("bubble", "air.csv", ".png"), ("parcel", "a.png", "no [atmosphere]")):
        status, _, errors = lcm_says("check", case, "--plot", name)
        assert status == 2 and message in errors


def test_import_prints_a_case_and_lists_the_rest(lcm_says, tmp_path):
    status, output, errors = lcm_says(
        "import", Path(__file__).parents[2] / "tools/validation/reference/palm_cbl_p3d"
    )
    assert status == 0 and "fft_method" in errors and output.startswith(errors)
    (tmp_path / "cbl.toml").write_text(output)
    assert lcm_says("check", "cbl.toml")[0] == 0


def test_a_grid_too_large_is_a_warning_in_check_and_refused_by_run(lcm_says, tmp_path):
    huge = "bubble", "--set", "grid.cells=[90000,90000,72]"
    status, output, _ = lcm_says("check", *huge)
    assert status == 0 and "Warning: grid.cells" in output
    status, _, errors = lcm_says("run", *huge)
    assert status == 2 and "grid.cells" in errors and "memory" in errors and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "buble"), "no such file or ready case. The ready cases are"),
        (("run", "bubble", "--set", "time.end"), "KEY=VALUE"),
        (("run", "bubble", "--threads", "0"), "threads"),
        (("run", "bubble", "--walltime", "soon"), "HH:MM:SS"),
        (("run", "bubble", "--device", "tpu"), "give cpu or gpu"),
        (("import", "nowhere_p3d"), "cannot be read"),
        (("report", "."), "run.json"),
        (("resume", "nowhere"), "holds no run"),
        (("replay", ".", "--out", "b", "--ids", "missing.txt"), "cannot be read"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(arguments, message, lcm_says, tmp_path):
    status, _, errors = lcm_says(*arguments)
    assert (status, errors.count("\n")) == (2, 1) and message in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("no_report")
def test_overwrite_removes_a_runs_own_files_and_no_others(lcm_says, shower_case, tmp_path):
    short, folder = (shower_case, "--set", "time.end=20"), tmp_path / "runs/bubble"
    assert lcm_says("run", *short)[0] == 0
    mine = [folder / name for name in ("notes.txt", "fields/mine.nc", "history/mine.parquet")]
    for path in mine:
        path.write_text("mine")
    status, _, errors = lcm_says("run", *short)
    assert status == 2 and "--overwrite" in errors
    assert lcm_says("run", *short, "--set", "time.end=1", "--overwrite")[0] == 0
    assert (
        all(path.read_text() == "mine" for path in mine)
        and not (folder / "fields/step-000000020.nc").exists()
    )

    (tmp_path / "case.toml").write_text("mine")
    status, _, errors = lcm_says("run", *short, "--out", ".", "--overwrite")
    assert status == 2 and "in the way" in errors and (tmp_path / "case.toml").read_text() == "mine"


@pytest.mark.long
def test_a_run_ends_by_saying_where_its_report_is(shower_case, tmp_path):
    done = call("run", shower_case, "--set", "name=<b>mine", cwd=tmp_path)
    report = tmp_path / "runs/<b>mine/report.html"
    assert done.returncode == 0 and done.stdout.strip().endswith(str(report))
    (warning,) = done.stderr.splitlines()  # the shower fills its domain
    assert warning.startswith("Warning: The cloud grew to") and "reached the lid" in warning
    assert "<b>mine" not in report.read_text() and "&lt;b&gt;mine" in report.read_text()


def test_times_and_lists_of_ids(tmp_path):
    assert [seconds("walltime", text) for text in ("90", "1.5 h", "01:30:00", "1-00:00:10")] == [
        90,
        5400,
        5400,
        86410,
    ]
    (path := tmp_path / "ids.csv").write_text('"id"\r\n12\r\n\r\n7, 8 # two\r\n', "utf-16")
    assert read_ids(path) == [12, 7, 8]
    for text in ("12\n1.5e3", ",id\n0,12", "id\n1,234"):
        path.write_text(text)
        with pytest.raises(lcm.InputError, match="line"):
            read_ids(path)


def test_a_cloud_at_the_lid_is_told_in_the_terminal_and_the_report(lcm_says, tmp_path):
    low = ["grid.cells=[1,24,14]", "particles.top=840", "time.end=15 min", "history.every=0"]
    status, _, errors = lcm_says("run", "bubble_2d", "--out", "low", *(f"--set={one}" for one in low))
    assert status == 0 and errors.count("reached the lid at 840 m") == 1
    assert "reached the lid at 840 m" in (tmp_path / "low/report.html").read_text()
