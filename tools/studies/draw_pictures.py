"""Draws the manual's pictures of the bubble anew, into docs/images.

lcm run bubble
lcm replay runs/bubble --out runs/traced --largest 10 --ancestors --every 5 \\
    --set output.fields=15 --set output.profiles=15
python tools/studies/draw_pictures.py runs/traced

That gives bubble.png, family-tree.png, radar.png and the README's bubble.gif. view.png is a screenshot of
`lcm view`. Without `--ancestors` the tree's side branches start only at their first collision.
The gallery's pictures are those that the scripts in examples/ save, under the scripts' names.
`--study runs/raindrops/thesis-thesis-columns4-step1` adds raindrops.png, from the runs of `raindrops.py`.
"""

import argparse
from pathlib import Path

import raindrops

import lcm_analysis as la

IMAGES = Path(__file__).parents[2] / "docs" / "images"
DROPS = 10


def draw(replay: Path, study: Path | None, out: Path) -> list[Path]:
    """Write the pictures into the folder `out`, and return their paths."""
    run = la.open_run(replay)
    if not (ids := run.info.get("replay", {}).get("picked", [])[:DROPS]):
        raise SystemExit(f"{replay}: is no replay of picked drops. See --help for how to make one.")
    figures = {
        "bubble.png": la.plot_cross_sections(run, ids, [720, 1080, 1440, 1800]),
        "family-tree.png": la.plot_family_tree(run, ids[0]),
        "radar.png": la.plot_radar(run),
    }
    if study:
        figures["raindrops.png"] = raindrops.picture(study, range(1, 3))
    out.mkdir(parents=True, exist_ok=True)
    for name, figure in figures.items():
        figure.savefig(out / name, dpi=100, metadata={"Software": None}, pil_kwargs={"optimize": True})
    return [
        *(out / name for name in figures),
        la.write_movie(replay, out / "bubble.gif", drops=DROPS, width=800),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("replay", type=Path, help="the folder of a replay of the bubble's largest drops")
    parser.add_argument("--study", type=Path, help="the folder that holds the study's runs of one size")
    parser.add_argument("--out", type=Path, default=IMAGES, help="where the pictures go")
    given = parser.parse_args()
    try:
        print(*draw(given.replay, given.study, given.out), sep="\n")
    except la.AnalysisError as error:
        raise SystemExit(str(error)) from None
