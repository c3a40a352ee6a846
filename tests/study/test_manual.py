"""The manual's examples run, and its links lead somewhere."""

import re
import tomllib

import jax
import pytest
from helpers import ROOT

from limnax.study.document import open_study
from limnax.study.preparation import prepare

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "code",
    [
        x
        for page in ("README.md", "docs/python.md", "docs/sensitivity.md", "docs/calibration.md")
        for x in blocks(page, "python")
    ],
)
def test_a_python_example_prints_finite_numbers(code, capsys):
    try:
        exec(code, {})
    finally:
        jax.config.update("jax_enable_x64", False)
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d", printed)
    assert "nan" not in printed


def test_the_examples_of_events_and_species_make_one_valid_study():
    species = next(text for text in blocks("docs/study_file.md", "toml") if "plankton" in text)
    study = tomllib.loads("\n".join([species, *blocks("docs/events.md", "toml")]))
    assert len(prepare(open_study(study)).events) == 3


def test_the_example_of_uncertainty_is_a_valid_study():
    study = tomllib.loads(blocks("docs/uncertainty.md", "toml")[0])
    assert prepare(open_study(study)).members == 10_000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
