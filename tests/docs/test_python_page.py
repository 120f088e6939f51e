"""The examples of docs/python.md, run in this process so that their figures can be checked."""

import re

import pytest

from tests.docs.pages import ROOT, blocks_of

ANALYSE, STUDY, LIFE, FOAM = (block.code for block in blocks_of(ROOT / "docs" / "python.md"))


def test_analyse_and_study_examples_find_the_puncture_and_draw_a_panel(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(ANALYSE + STUDY, names)
    assert [(alert.panel, alert.kind) for alert in names["open_alerts"]] == [("N-02", "vented")]
    assert (tmp_path / "N-01.pdf").read_bytes().startswith(b"%PDF")


def test_life_example_gives_what_its_comments_say():
    names = {}
    exec(LIFE, names)
    stated = [float(figure) for figure in re.findall(r"  # ([\d.]+)", LIFE)]
    assert [names["years"], names["conductivity"]] == pytest.approx(stated, rel=0.005)


def test_foam_example_gives_what_its_comments_say():
    names = {}
    exec(FOAM, names)
    found = [names["core"], names["resistance"], names["fit"].core_conductivity, names["fit"].barrier_conductance]
    assert found == pytest.approx([0.00351, 5.30, 0.0035, 2.3e-4], rel=0.005)
