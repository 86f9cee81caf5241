"""Data as people save it gives the numbers of a clean file, or a message that names the cause."""

import datetime
import math
from types import SimpleNamespace

import numpy as np
import pytest

from hivmodels.errors import ModelError
from hivmodels.toolbox.fitting.choices import Choices, as_text
from hivmodels.toolbox.fitting.data import read_data

NAMES = ["S", "I", "cases", "prevalence"]
CLEAN = "t,I,new cases\n0,1234.5,7\n1.5,,-2\n3,2000,0.073\n"


def numbers(source, origin=None, time_unit=""):
    data = read_data(source, NAMES, Choices(as_text(origin)), time_unit)
    columns = {key: entries.values for key, entries in data.columns.items()}
    return SimpleNamespace(times=data.clock.times, columns=columns, notes=data.notes)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return numbers(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("Données\n" + CLEAN).encode("cp1252"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n,,\n", "\n# a, b\n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "# " + CLEAN,
        f"```csv\n{CLEAN}```\n",
        "I,year,new cases,Remarks\n１２３４．５,0,7,revised in 1991\n,1.5,-2,\n2000,3,0.073,\n",
        "t,I,new cases\nyears,people,%\n0,1234.5,700\n1.5,,-200\n3,2000,7.3\n",
        "Table 1: cases, by year\n2020 edition\n\n" + CLEAN + "Total,3234.5,5\nSource: a survey, revised\n",
        't,I (people),"New\nCases"\n3,"2,000",7.3%\n0,"1,234.5",700%\n1.5,NA,−200 %\n',
        "t;I;new cases\n0;1.234,5;7\n1,5;#N/A;-2\n3;2.000;7,3E-2\n",
        "t;I;new cases (%)\n0;1\u202f234,5;700\n1,5;–;-200\n3;2'000;7,3\n",
        ",t,I,new cases\n0,0,1234.5,7\n1,1.5,,-2\n2,3,2000,0.073\n",
        "\n".join("," + line for line in CLEAN.splitlines()),
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(read, content):
    data = read(content)
    assert data.times.tolist() == [0, 1.5, 3]
    np.testing.assert_equal(data.columns, {"I": [1234.5, math.nan, 2000], "new cases": [7, -2, 0.073]})


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("t,I\n0,1.234\n1,2\n", [1.234, 2]),
        ("t;I\n0;1,234\n1;0,5\n", [1.234, 0.5]),
        ('t,I\n0,"1,234"\n1,"1,234,567"\n', [1234, 1234567]),
        ('t,I\n0,987\n1,"1,230"\n', [987, 1230]),
        ('t,I\n0,"12,34,567"\n', [1234567]),
        ("t   I\n0   1.234\n10  2\n", [1.234, 2]),
    ],
)
def test_other_cells_settle_a_separator(read, content, values):
    assert read(content).columns["I"].tolist() == values


@pytest.mark.parametrize(
    ("heading", "cells", "origin", "unit", "times"),
    [
        ("year", ["1985", "1985.1"], 1985, "years", [0, 0.1]),
        ("year", ["1985", "1986"], "1984-07-01", "months", [6, 18]),
        ("t", ["1985", "1986"], "0", "days", [1985, 1986]),
        ("week", ["1", "2"], None, "days", [7, 14]),
        ("date", ["2020-02-28", "2020-03-01T12:00:00Z"], datetime.date(2020, 2, 27), "days", [1, 3.5]),
        ("date", ["03/04/2020", "17/04/2020"], "27 March 2020", "weeks", [1, 3]),
        ("date", ["04/03/2020", "04/17/2020"], "2020-03-27", "weeks", [1, 3]),
        ("date", ["03.04.2020", "Apr 10, 2020"], "2020-03-27", "weeks", [1, 2]),
        ("date", ["20200403", "20200410"], "2020-03-27", "weeks", [1, 2]),
        ("month", ["1985-04", "July 1985", "1986 Q1"], 1985, "years", [0.25, 0.5, 1]),
        ("week", ["2020-W01", "2020-W03"], "2019-12-30", "days", [0, 14]),
        ("year_week", ["2020-02", "2020-53"], "2020-01-01", "days", [5, 362]),
        ("epiweek", ["202001", "202101"], "2019-12-29", "days", [0, 371]),  # the CDC's 2020 had 53 weeks
        ("MMWR week", ["2015-01", "2015-2"], "2015-01-01", "days", [3, 10]),
        ("epiweek", ["1", "2"], None, "days", [7, 14]),
        ("date", ["2020-02", "2020-03"], "2020-01-01", "days", [31, 60]),
    ],
)
def test_times_are_counted_from_the_origin_in_the_models_unit(read, heading, cells, origin, unit, times):
    content = f"{heading};I\n" + "".join(f"{cell};1\n" for cell in cells)
    assert read(content, origin=origin, time_unit=unit).times.tolist() == times


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('t,I\n0,5\n1,"1,234"\n', {}, "line 3, column 2: '1,234' is ambiguous: it could be 1.234 or 1234"),
        ("t;I\n0;1.234\n", {}, "ambiguous"),
        ("t;I\n0;0.5\n1;0,5\n2;1,234\n", {}, "line 4.*ambiguous"),
        ("t,I,\n0,1,234\n", {}, "line 2, column 3.*no heading"),
        ("t,I,S\n0,5,6\n1,1,234,\n", {}, "line 3 has more cells"),
        ("t I S\n0 5 6\n1   7\n", {}, "line 3 has too few cells"),
        ("t,I\n,per 1000\n0,5\n", {}, "unit"),
        ("t,I\n2003/04,5\n2004/05,6\n", {"origin": 2000}, "span of two years"),
        ("t,I\n2003.01,5\n2003.02,6\n", {"origin": 2000}, "month or a year with decimals"),
        ("t,I\n0,5\n1,<LOD\n", {}, "'<LOD' is not a number.*such as <50"),
        ("t,I\n0,12²\n", {}, "not a number"),
        ("t,I\n0,1e999\n", {}, "too large"),
        ("t,I\n0,5%\n1,6\n", {}, "line 3.*no % sign"),
        ("t,I (thousands)\n0,5\n", {}, "unit"),
        ("t,New casse\n0,5\n", {}, "did you mean 'new cases'"),
        ("t;prevalance (%)\n0;5\n", {}, "did you mean 'prevalence'"),
        ("t,i\n0,5\n", {}, "did you mean 'I'"),
        ("t,I,I\n0,5,6\n", {}, "second column"),
        ("S,I\n9,5\n", {}, "put time first.*--time"),
        ("0,5\n1,6\n", {}, "no header"),
        ("epiweek,I\n202152,5\n202153,6\n", {"origin": 2020}, "line 3.*not a date that exists"),
        ("t,I\n0,5\n1,6\nx2,7\n", {}, "line 4"),
        ("t,I\n0,5\n,6\n", {}, "line 3.*not a time"),
        ('t,I\n0,5\n"1,6\n2,7\n', {}, "line 3.*quotation mark"),
        ("t,I\n0,NA\n", {}, "no observations"),
        ("year,I\n1985,5\n", {}, "--origin 1985.*--origin 0"),
        ("year,I\n1985,5\n", {"origin": 1986}, "before time 0"),
        ("date,I\n2020-01-01,5\n", {}, "--origin"),
        ("date,I\n2020-01-01,5\n", {"origin": 2020}, "add time_unit"),
        ("date,I\n03/04/2020,5\n", {"origin": 2020}, "line 2.*2020-04-03.*2020-03-04"),
        ("date,I\n13/04/2020,5\n04/14/2020,5\n", {"origin": 2020}, "line 3.*other way round"),
        ("date,I\n13/04/20,5\n", {"origin": 2020}, "four-digit year"),
        ("date,I\n43831,5\n", {"origin": 2020}, "spreadsheet's number"),
        (CLEAN, {"origin": "soon"}, "the origin"),
        (b"PK\x03\x04\x14\0", {}, "save the sheet as CSV"),
        (b"\x01\x02\x03", {}, "binary"),
        ("", {}, "empty"),
        pytest.param("t,I\n" + "1,1\n" * 10_001, {}, "limit of 10,000 rows", id="long"),
        pytest.param("x" * 2_000_001, {}, "limit of 2,000,000 bytes", id="large"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_cause(read, content, options, message):
    with pytest.raises(ModelError, match=message):
        read(content, **options)


def test_notes_say_what_was_done_and_a_clean_file_has_none(read):
    assert read(CLEAN).notes == ()
    notes = " ".join(read("t,prevalence,S\n1,5%,\n0,4%,\nTotal,9%\n").notes)
    assert all(words in notes for words in ("line 4", "sorted", "percentages", "S is empty"))


def test_a_mapping_keeps_its_floats_and_takes_dates():
    dates = np.array(["2020-01-02", "2020-01-03", "2020-01-05"], dtype="datetime64[ns]")
    source = {"date": dates, "I": [1.234, None, 1 / 3], "S": np.array([1e-300, np.nan, 1e22])}
    data = numbers(source, datetime.datetime(2020, 1, 1), "days")
    assert data.times.tolist() == [1, 2, 4]
    np.testing.assert_equal(data.columns, {"I": [1.234, math.nan, 1 / 3], "S": source["S"]})


@pytest.mark.parametrize(
    ("source", "message"),
    [({"t": [0, 1], "I": [1]}, "has 1 values"), ({"t": 0}, "list of values"), ({}, "column of times"), (3, "path")],
)
def test_a_bad_mapping_is_refused(source, message):
    with pytest.raises(ModelError, match=message):
        numbers(source)
