"""The page, the figures and the tables that a report writes."""

import re
from xml.etree import ElementTree
from zipfile import ZipFile

import openpyxl
import pytest
from report_samples import CARBON, FORMULA, LONG, MARKUP, SAMPLES, STYLED, TEX, Page, sample

import marketsim
from marketsim.designs.registry import DESIGNS
from marketsim.report.api import write_report
from marketsim.report.palette import design_pens

FIGURES = {
    "run": "comparison shortfall-by-unit cost-distribution price-duration gains profit-distributions state-prices",
    "operator": "comparison price-rules network output",
    "odd": "shortfall-by-owner shortfall-by-unit network",
    "hedged": "positions-contracts",
    "day": "profiles",
    "large": "network",
    "sweep": "curves-1 curves-2 families-1 heat-shortfall",
    "variants": "variants variant-gains",
    "simulation": "differences cumulative-profit owners-risk cost-distribution price-duration",
    "learning": "learning",
}


def workbook(folder):
    return openpyxl.load_workbook(folder / "tables" / "tables.xlsx")


@pytest.mark.parametrize("name", SAMPLES)
def test_the_page_needs_no_other_file(name, page, written):
    assert not {"script", "img", "iframe", "object"} & set(page(name).tags)
    targets = [value for key, value in page(name).attributes if key.endswith(("href", "src"))]
    targets += re.findall(r"url\(([^)]*)\)", (written(name) / "report.html").read_text(encoding="utf-8"))
    ids = page(name).values("id")
    assert len(ids) == len(set(ids))
    assert [target for target in targets if not target.startswith("data:") and target[1:] not in ids] == []


@pytest.mark.parametrize("name", SAMPLES)
def test_every_figure_is_on_the_page_and_in_a_file(name, page, written):
    shown = {key.removeprefix("figure-") for key in page(name).values("id") if key.startswith("figure-")}
    assert set(FIGURES[name].split()) <= shown
    assert shown == {path.stem for path in (written(name) / "figures").iterdir()}
    for path in (written(name) / "figures").iterdir():
        drawing = ElementTree.parse(path).getroot()
        assert drawing.findtext("{*}title") in page(name).texts["h3"]
        assert re.search(r"\$|MW|%", " ".join(text.text or "" for text in drawing.iterfind(".//{*}text"))), "no unit"


@pytest.mark.parametrize("name", SAMPLES)
def test_the_closing_sections_are_there_and_no_figure_is_missing(name, page):
    headings, texts = page(name).texts["h2"], page(name).texts
    assert headings[-3:] == ["Certificates", "Assumptions", "Terms"]
    assert not re.findall(r"\bnan\b|\binf\b|\$–|– MW", " ".join(texts["li"] + texts["td"] + texts["text"]))


def test_a_design_has_one_colour_in_every_kind_of_report(written):
    colour = design_pens({"risk_trading": "risk_trading"})["risk_trading"].colour.lower()
    for name, figure in (("run", "comparison"), ("run", "gains"), ("sweep", "curves-1"), ("simulation", "differences")):
        assert colour in (written(name) / "figures" / f"{figure}.svg").read_text(encoding="utf-8")
    alone = {design_pens({"label": kind})["label"].colour for kind in DESIGNS}
    assert len(alone) == len(DESIGNS)
    assert len({pen.colour for pen in design_pens(dict.fromkeys("abcd", "risk_lmp")).values()}) == 4


def test_a_report_of_2000_buses_stays_small(page, written):
    assert (written("large") / "report.html").stat().st_size < 1_500_000
    assert page("large").tags["tr"] < 200
    assert workbook(written("large"))["bus-prices"].max_row == 2001


def test_the_workbook_holds_every_digit(written):
    header, *rows = workbook(written("run"))["comparison"].values
    costs = {row[0]: row[header.index("Expected cost ($/h)")] for row in rows}
    assert costs == pytest.approx(dict(sample("run").summary[["design", "expected_cost"]].values), rel=1e-14)


def test_each_table_is_exported_twice(page, written):
    shown = {key.removeprefix("table-") for key in page("run").values("id") if key.startswith("table-")}
    assert shown == {path.stem for path in (written("run") / "tables").glob("*.tex")}
    assert len(workbook(written("run")).sheetnames) == len(shown) + 1


def test_a_latex_table(written):
    lines = (written("run") / "tables" / "shortfall-by-unit.tex").read_text(encoding="utf-8").splitlines()
    assert lines[2:5] == [
        r"\begin{tabular}{llrrrrr}",
        r"\toprule",
        r"Unit & Owner & \shortstack[r]{Benchmark\strut\\precommits} & "
        r"two\_settlement & raeq\_newsvendor & raeq & risk\_trading \\",
    ]
    assert r"east & east & 62.5 & 12.5 & 15.0 & 15.0 & $-$5.0 \\" in lines


def test_names_stay_text_on_the_page(page):
    odd = page("odd")
    assert {MARKUP, FORMULA, TEX, STYLED, LONG, "<b>"} <= set(odd.texts["td"])
    assert "<script>alert(1)</script>" in odd.texts["p"]
    assert {STYLED, FORMULA} <= set(odd.texts["text"])
    assert any(text.startswith(TEX) for text in odd.texts["text"])
    assert "b" not in odd.tags
    assert not odd.values("onerror")


def test_names_stay_text_in_the_workbook(written):
    cells = [cell for sheet in workbook(written("odd")) for row in sheet for cell in row]
    risky = [cell for cell in cells if cell.value in (FORMULA, "@line")]
    assert len(risky) > 2
    assert all(cell.data_type == "s" and cell.quotePrefix for cell in risky)
    assert "f" not in {cell.data_type for cell in cells}


def test_names_stay_text_in_latex(written):
    tables = " ".join(path.read_text(encoding="utf-8") for path in (written("odd") / "tables").glob("*.tex"))
    assert r"北京 \$\textbackslash{}frac\{ 5\% \#1" in tables
    assert r"{[}bold{]}acme{[}/{]} \& Co" in tables
    commands = set(re.findall(r"\\([a-zA-Z]+)", tables.replace("\\\\", " ")))
    assert {name for name in commands if not name.startswith("text")} <= {
        *("begin", "end", "toprule", "midrule", "bottomrule", "ldots", "shortstack", "strut", "linewidth"),
        *("footnotesize", "setlength", "tabcolsep", "addlinespace"),
    }


def test_the_same_results_give_the_same_bytes(written, tmp_path):
    write_report(sample("variants"), tmp_path)
    for path in filter(lambda path: path.is_file(), tmp_path.rglob("*")):
        assert path.read_bytes() == (written("variants") / path.relative_to(tmp_path)).read_bytes()
    with ZipFile(tmp_path / "tables" / "tables.xlsx") as book:
        assert {entry.date_time[0] for entry in book.infolist()} == {1980}


def test_the_report_is_rebuilt_from_stored_results_with_the_policy(tmp_path):
    marketsim.run(CARBON, tmp_path / "run", settings={"policy.carbon_price": 5}, report=False)
    page = Page(marketsim.write_report(tmp_path / "run").read_text(encoding="utf-8"))
    assert "Emissions are 80 tonnes of CO₂ an hour." in page.findings
    assert any("carbon_price" in cell for cell in page.texts["td"])


@pytest.mark.parametrize("name", ["run", "variants", "learning"])
def test_a_notebook_gets_the_main_findings_and_keeps_its_own_style(name, page):
    fragment = Page(sample(name)._repr_html_())
    assert fragment.texts["li"] == page(name).texts["li"][: fragment.tags["li"]]
    assert fragment.tags["table"]
    assert not {"html", "body", "script"} & set(fragment.tags)
    selectors = re.findall(r"([^{}]+)\{", fragment.texts["style"][0])
    assert all(each.strip().startswith(".marketsim") for group in selectors for each in group.split(","))
