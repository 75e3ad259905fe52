import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from marketsim.experiments.sweep.points import pack, unpack
from marketsim.inputs.tables.formulas import guard
from marketsim.market.table import Table
from marketsim.results.books import FolderBook, MemoryBook
from marketsim.results.errors import DamageError

NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=6) | st.sampled_from(
    [
        "001",
        "NA",
        "NaN",
        "=1+1",
        "'quoted",
        "'=1",
        "'-5",
        "-5",
        "-x",
        "@a",
        "a,b",
        'a"b',
        "a\r\nb",
        "period",
        " padded ",
    ]
)


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.lists(NAMES, min_size=1, max_size=4, unique=True), st.data())
def test_names_and_figures_read_back_exactly(tmp_path_factory, names, data):
    size = len(names)
    values = np.reshape(data.draw(st.lists(st.floats(), min_size=size**2, max_size=size**2)), (size, size))
    book = FolderBook(tmp_path_factory.mktemp("book"))
    book.append("table", {"period": names[0]}, Table({"scenario": names}, names, values))
    book.append("table", {"period": "another one"}, Table({"scenario": names}, names, values))
    book.flush()
    table = book.read("table", names[0])
    assert table.labels == {"period": [names[0]] * size, "scenario": names}
    assert table.columns == names
    np.testing.assert_array_equal(table.values, values)


@pytest.mark.parametrize("text", ["=A1", "+x", "-1+1", "@SUM(1)", "\t1", " =A1"])
def test_a_formula_is_stored_as_text(text):
    assert guard(text) == "'" + text


@pytest.mark.parametrize("text", ["north", "-5", "-1e-3", "001", "a=b"])
def test_other_names_are_stored_as_they_are(text):
    assert guard(text) == text


def fill(book):
    book.append("ragged", {"period": "1"}, Table({"item": []}, ["a"], np.zeros((0, 1))))
    book.append("ragged", {"period": "2"}, Table({"item": ["x"]}, ["a", "b"], np.array([[1.0, 2]])))
    book.append("ragged", {"period": "3"}, Table({"item": ["y"], "side": ["up"]}, ["c"], np.array([[3.0]])))
    book.append("ragged", {"period": "4"}, Table({"item": ["z"]}, ["b"], np.array([[4.0]])))
    return book


def test_tables_may_be_empty_and_differ_by_period(tmp_path):
    stored = fill(FolderBook(tmp_path))
    stored.flush()
    assert (tmp_path / "ragged.csv").read_text().splitlines() == [
        "period,item,side,a,b,c",
        "2,x,,1.0,2.0,",
        "3,y,up,,,3.0",
        "4,z,,,4.0,",
    ]
    for book in (fill(MemoryBook()), unpack(pack(fill(MemoryBook()), {}))[0]):
        pd.testing.assert_frame_equal(book.frame("ragged"), stored.frame("ragged"))
        pd.testing.assert_frame_equal(book.frame("ragged", "3"), stored.frame("ragged", "3"))


@pytest.mark.parametrize(("row", "complaint"), [("1,ten", "line 3.*ten"), ("1,2,3", "line 3: 3 cells")])
def test_a_damaged_row_is_named(tmp_path, row, complaint):
    (tmp_path / "table.csv").write_text(f"period,mw\n1,2\n{row}\n")
    with pytest.raises(DamageError, match=complaint):
        FolderBook(tmp_path, {"text_columns": {"table": [0]}}).read("table")
