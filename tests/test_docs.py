import re
import runpy
from pathlib import Path

import pytest

from support import record

ROOT = Path(__file__).parents[1]


def test_the_reference_pages_are_up_to_date():
    for name, write in runpy.run_path(ROOT / "tools/write_reference.py")["PAGES"].items():
        assert (ROOT / "docs" / name).read_text() == write(), "run `make docs`"


@pytest.mark.usefixtures("no_report")
def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "docs/run-folder.md").read_text(), re.DOTALL):
        exec(block, names)
    assert record(names["folder"])["time"] == 240 and names["w"].shape == (16, 16, 24)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
