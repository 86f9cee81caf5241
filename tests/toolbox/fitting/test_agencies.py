"""Files as agencies publish them: wide, with two lines of headings, by sex and age, and in the CDC's weeks."""

import json
import re
import shlex
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from hivmodels import ModelError, define, fit, load
from hivmodels.toolbox.fitting.choices import Choices
from hivmodels.toolbox.fitting.data import read_data

DATA = Path(__file__).parents[2] / "files" / "data"
NAN = np.nan
WORLD_BANK = """\
"Data Source","World Development Indicators",

"Last Updated Date","2024-06-28",

"Country Name","Indicator Name","1999","2000","2001","2002","2003",
"Aland","Cases","","","","","",
"Norland","Cases","","9","","7","",
"""
JHU = "Province/State,Country/Region,Lat,1/12/20,1/13/20\n,Aland,1.5,1,2\nEast,Norland,2.5,3,4\nWest,Norland,3.5,5,6\n"


@pytest.fixture
def read(tmp_path):
    def read(content, names=("V",), unit="years", **choices):
        (tmp_path / "data.csv").write_text(content, "utf-8")
        return read_data(tmp_path / "data.csv", names, Choices(**{"origin": "2000"} | choices), unit)

    return read


@pytest.mark.parametrize(
    ("content", "where"),
    [
        (WORLD_BANK, [("Country Name", "Norland")]),
        ("Name,1999 [YR1999],2000 [YR2000],2001 [YR2001],2002 [YR2002]\nN,..,9,..,7\n,,,,\nData from: WDI,,,,\n", []),
        ("Country,2000,2000_lower,2001,2001_lower,2002,2002_lower\nN,9,8,...,...,7,6\n", []),
        (",Cases,Cases,Cases\nCountry,2002,2001,2000\nN,7 [6 - 8],No data,9 [<8–10]\n", []),
        ("year,2000,2001,2002\nV,9,,7\n", []),
        (",2000,2001,2002\nV,9,,7\nW,1,2,3\n", [("row", "V")]),
        ("Name;X1999;X2000;X2001;X2002\nN;1;9;NA;7\n", [("year", "2000..2002")]),
    ],
)
def test_years_across_the_columns(read, content, where):
    data = read(content, where=where)
    assert data.clock.times.tolist() == [0, 1, 2]
    np.testing.assert_equal(data.columns["V"].values, [9, NAN, 7])
    assert "across the columns" in data.steps[0]


def test_dates_across_the_columns_with_provinces_added_up(read):
    data = read(JHU, unit="days", origin="2020-01-10", where=[("Country/Region", "Norland")], sum=True)
    assert (data.clock.times.tolist(), data.columns["V"].values.tolist()) == ([2, 3], [8, 10])


def test_a_wide_table_may_have_a_thousand_dates(read):
    days = [str(date(2000, 1, 1) + timedelta(days)) for days in range(1000)]
    assert read(f"Name,{','.join(days)}\nN{',5' * 1000}\n", unit="days").clock.times.tolist() == list(range(1000))


def test_a_rows_label_can_say_that_its_values_are_percentages(read):
    data = read("Indicator,2000,2001\nPrevalence (% of adults),0.5,<0.1\n")
    assert data.columns["V"].values.tolist() == [0.005, 0.001]


BY_SEX = "Country,2000,,2001,\n,Male,Female,Male,Female\nAland,1,2,3,4\nNorland,10,20,30,40\n"


@pytest.mark.parametrize(
    ("content", "choices", "values"),
    [
        (BY_SEX, {"where": [("Country", "Norland"), ("series", "Female")]}, [20, 40]),
        (BY_SEX, {"where": [("Country", "Norland")], "sum": True}, [30, 70]),
        (BY_SEX, {"where": [("series", "Male")], "sum": True}, [11, 33]),
        ("Name,2000,2000,2001\n,Estimate,Low,Estimate\nN,9,8,7\n", {"where": [("series", "Estimate")]}, [9, 7]),
        ("Name,2000,,2001,\n,<15,15+,<15,15+\nN,1,2,3,4\n", {"sum": True}, [3, 7]),
        (",Male,,Female,\nName,2000,2001,2000,2001\nN,1,2,3,4\n", {"where": [("series", "Female")]}, [3, 4]),
        (",2000,,2001,\nName,F,M,F,M\nA,0,0,0,0\nN,1,2,3,4\n", {"where": [("Name", "N")], "sum": True}, [3, 7]),
        ("Name,2000,2001\nunit,%,%\nN,0.5,0.7\n", {}, [0.005, 0.007]),
        ("Name,2000,2001\nA,<100,<200\nN,5,7\n", {"where": [("Name", "A")]}, [100, 200]),
        ("sex,geo\\TIME_PERIOD\t2000\t2001\nF,AT\t1\t2\nT,AT\t3\t5\n", {"where": [("sex", "T")]}, [3, 5]),
        (
            "Year,Male,,Female,\n,N,Rate,N,Rate\n2000,1,2,3,4\n2001,5,6,7,8\n",
            {"columns": [("V", "Female (N)")]},
            [3, 7],
        ),
    ],
)
def test_headings_in_two_lines_or_packed_into_one_cell(read, content, choices, values):
    data = read(content, **choices)
    assert (data.clock.times.tolist(), data.columns["V"].values.tolist()) == ([0, 1], values)


def test_two_lines_of_headings_with_no_data_are_refused(read):
    with pytest.raises(ModelError, match="at least one row"):
        read(",Male,,Female,\nName,2000,2001,2000,2001\nSource: a survey\n")


def test_a_label_that_speaks_against_the_reading_comes_first_in_the_notes(read):
    content = "year,unit,n\n2001,Percent,0.5\n2000,Percent,0.7\n"
    assert "--column 'V (%)=n'" in read(content, columns=[("V", "n")]).notes[0]
    converted = read(content, columns=[("V (%)", "n")])
    assert converted.columns["V"].values.tolist() == [0.007, 0.005] and "as they stand" not in str(converted.notes)

    assert "--column 'V (%)=value'" in read(",Prevalence (%),Prevalence (%)\nName,2000,2001\nN,0.5,0.7\n").notes[0]

    content = "year,Cumulative cases\n2000,5\n2001,7\n"
    assert "totals so far" in read(content, columns=[("new V", "Cumulative cases")]).notes[0]
    assert read(content, columns=[("V", "Cumulative cases")]).notes == ()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2010/11,1\n2011/12,2\n2012/13,3\n", "financial year.*2010-07-01"),
        ("2010-2011,1\n2011-2012,2\n", "financial year"),
        ("2010,1\n2011,2\nUnknown,3\n", r"--where year=2010\.\.2011"),
        ("2010,1\n2011,29 p\n", "flag"),
    ],
)
def test_a_cell_that_an_agency_would_write_is_refused_with_its_own_cause(read, rows, message):
    with pytest.raises(ModelError, match=message):
        read("year,V\n" + rows)


def test_yearly_totals_are_offered_the_option_that_puts_them_at_the_end_of_the_year():
    model = define(time_unit="years", parameters={"a": 50}, initial={"C": 0}, equations={"C": "a"})
    data = {"year": [2000, 2001, 2002], "C": [100, 200, 300]}
    assert "give --counts during" in " ".join(fit(model, data, "a", "normal:1", origin=2000, profiles=False).notes)
    assert fit(model, data, "a", "normal:1", origin=2000, counts="during").estimates["a"].value == pytest.approx(100)


@pytest.mark.slow
def test_an_interval_that_spans_two_peaks_says_so():
    """The data fix (k − 2)² = 1, which has two roots."""
    model = define(parameters={"k": {"value": 1.2, "max": 4}}, initial={"y": 0}, equations={"y": "(k - 2)^2"})
    result = fit(model, {"t": [1, 2, 3], "y": [1, 2, 3]}, "k", "normal:0.05")
    assert (result.estimates["k"].lower, result.estimates["k"].upper) == pytest.approx((1, 3), abs=0.02)
    assert "Separate values of k" in " ".join(result.notes)


def test_counts_that_look_like_years_and_columns_that_are_chosen_by_year_stay_long(read):
    assert read("place,year,V\nN,2000,1990\nN,2001,1995\n").columns["V"].values.tolist() == [1990, 1995]
    assert read("t,1990,2000\n0,1,2\n1,3,4\n", origin="", columns=[("V", "2000")]).columns["V"].values.tolist() == [
        2,
        4,
    ]


@pytest.mark.parametrize(
    "second",
    ["days,copies/ml,id", "int,float64,str", "<dbl>,<dbl>,<chr>", "#date,#affected+infected,#id", ",[log(x)],"],
)
def test_a_column_is_chosen_by_its_first_line_of_headings(read, second):
    content = f"day,RNA,patient\n{second}\n0,9,1\n2,7,1\n0,5,2\n"
    data = read(content, unit="days", origin="", columns=[("V", "RNA")], where=[("patient", "1")])
    assert (data.clock.times.tolist(), data.columns["V"].values.tolist()) == ([0, 2], [9, 7])


@pytest.mark.parametrize(
    ("female", "male", "value", "sign", "note"),
    [
        ("3", "4", 7, "", ""),
        ("", "4", NAN, "", "left out at 2001"),
        (None, "4", NAN, "", "left out at 2001"),
        ("Data suppressed", "4", NAN, "", "suppressed"),
        ("<5", "40", 42, "", "half of that limit"),
        ("<5", "≤5", 10, "<", ""),
        (">5", "4", 9, ">", ""),
        (">5", "<4", NAN, "", "left out at 2001"),
    ],
)
def test_a_sum_says_what_it_did_with_a_part_that_is_not_a_number(read, female, male, value, sign, note):
    row = "" if female is None else f"2001,F,{female},0.3\n"
    content = f"year,sex,n,rate\n2000,F,1,0.1\n2000,M,2,0.2\n{row}2001,M,{male},0.4\n"
    data = read(content, columns=[("V", "n")], sum=True)
    np.testing.assert_equal(data.columns["V"].values, [3, value])
    assert data.columns["V"].signs[1] == sign
    assert note in " ".join(data.notes) if note else not data.notes
    assert data.steps == ("Each value is the sum of 2 rows, over sex (F, M).",)


def test_surveys_are_pooled(read):
    entries = read("year,sex,V\n2000,F,3/10\n2000,M,4/30\n2001,F,0/0\n2001,M,1/5\n", sum=True).columns["V"]
    assert (entries.values.tolist(), entries.tested.tolist()) == ([7, 1], [40, 5])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        *((f"2000,F,1\n2000,M,2\n2000,{total},3\n", "twice") for total in ("Total", "All", "Both sexes", "All ages")),
        ("2000,F,1\n2000,M,2\n2000,M,2\n", "line 4.*second row"),
        ("2000,F,1%\n2000,M,2%\n", "cannot add up"),
        ("2000,Estimate,5\n2000,Low,4\n2000,High,6\n", "kinds of number.*--where group=Estimate"),
        ("2000,Cases,5\n2000,Population,400\n", "kinds of number"),
        ("2000,F,1\n2000,M,\n", "no time at which all 2 rows"),
    ],
)
def test_a_sum_that_would_be_wrong_is_refused(read, rows, message):
    with pytest.raises(ModelError, match=message):
        read("year,group,V\n" + rows, sum=True)


def test_a_total_is_found_beside_a_column_of_codes(read):
    with pytest.raises(ModelError, match="--where sex=Both"):
        read("year,sex_id,sex,n\n2000,1,Male,1\n2000,2,Female,2\n2000,3,Both,3\n", columns=[("V", "n")], sum=True)


def test_replicates_are_pointed_out_with_a_sum_offered_only_where_it_would_work(read):
    assert "--sum" in read("year,sex,V\n2000,F,1\n2000,M,2\n").notes[0]
    assert "--sum" in read("year,risk,V\n2000,Low,1\n2000,High,2\n").notes[0]
    assert "--sum" not in read("year,unit,V\n2000,Number,10\n2000,Rate,2\n").notes[0]
    assert "--sum" not in read("year,sex,V\n2000,F,1%\n2000,M,2%\n").notes[0]


def test_a_total_under_another_name_is_pointed_out(read):
    data = read("year,place,V\n2000,East,1\n2000,All other,2\n2000,World,3\n", sum=True)
    assert "--where place=World" in data.notes[-1]


@pytest.mark.parametrize(
    ("ages", "overlapping"),
    [
        (["0-14", "15–24", "15+"], ["15-24", "15+"]),
        (["Children (0-14)", "Adults (15-49)", "Young people (15-24)"], ["Young people (15-24)", "Adults (15-49)"]),
        (["under 5", "0 to 14", "15 years and over"], ["under 5", "0 to 14"]),
        (["Y_LT15", "Y15-64", "Y_GE50"], ["Y15-64", "Y_GE50"]),
        (["<15", "15-24", "25-49", ">=50", "Unknown"], []),
        (["0-15", "15-30", "30+"], []),
        (["Women 15-24", "Men 15-24"], []),
        (["2019-20", "2018-21"], []),
    ],
)
def test_ages_that_overlap_are_pointed_out(read, ages, overlapping):
    content = "year,age,V\n" + "".join(f"2000,{age},{3**i}\n" for i, age in enumerate(ages))
    data = read(content, sum=True, columns=[("V", "V")])
    assert re.findall(r"'([^']*)'(?= and '| under 'age')", " ".join(data.notes)) == overlapping


def test_the_hint_for_a_column_of_ages_is_not_to_fit_the_ages(read):
    with pytest.raises(ModelError, match=r"--column V=V$"):
        read("year,age,V\n2000,0-14,1\n2000,15+,1\n", sum=True)


@pytest.mark.parametrize("heading", ["mmwr_week", "epiweek", "MMWR Week", "CDC week", "epi_yearweek", "MMWR"])
@pytest.mark.parametrize("form", ["{y}-W{w:02}", "{y}w{w}", "{y}_W{w}", "{y}{w:02}", "Week {w}, {y}", "{w:02}/{y}"])
def test_cdc_weeks_start_on_sunday_however_they_are_spelled(read, heading, form):
    # The CDC's calendar has week 53 of 2025 from 28 December, and week 1 of 2026 from 4 January.
    content = f"{heading};V\n{form.format(y=2025, w=53)};1\n{form.format(y=2026, w=1)};2\n"
    assert read(content, unit="days", origin="2025-12-28").clock.times.tolist() == [0, 7]
    assert read(content, unit="days", origin="2025-W52").clock.times.tolist() == [7, 14]


def test_other_weeks_are_isos(read):
    assert read("episode week,V\n2026-W01,1\n", unit="days", origin="2025-12-28").clock.times.tolist() == [1]
    with pytest.raises(ModelError, match=r"line 2.*no such week.*epiweek"):
        read("week,V\n2025-W53,1\n2026-W01,1\n", unit="days")


@pytest.mark.slow
def test_the_fits_match_their_closed_forms():
    quick = {"starts": 1, "profiles": False}
    decay = load(DATA / "decay.toml")
    wide = fit(decay, DATA / "wide.csv", "k,V0", "lognormal", origin=2000, where={"Name": "Norland"}, **quick)
    slope = np.polyfit(range(5), np.log([100000, 60653, 36788, 22313, 13600]), 1)[0]
    assert wide.estimates["k"].value == pytest.approx(-slope, rel=1e-5)
    options = {"origin": 2010, "column": {"new C": "cases"}, "counts": "during"} | quick
    summed = fit(load(DATA / "constant.toml"), DATA / "strata.csv", "a", "poisson", sum=True, **options)
    assert summed.estimates["a"].value == pytest.approx(400, rel=1e-5)
    assert "sum of 2 rows, over sex (F, M)" in summed.read_as["new C"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "options"),
    [
        ((DATA / "wide.csv").read_text(), []),
        ((DATA / "wide.csv").read_text(), ["--origin", "2002"]),
        ((DATA / "units-row.csv").read_text(), []),
        ((DATA / "strata.csv").read_text(), []),
        (WORLD_BANK, []),
        (JHU, []),
        ("year,V\nyears,copies/ml\n0,9\n1,7\n", []),
        (
            "year,sex,age,n\n2000,F,15-24,1\n2000,Both sexes,15-24,3\n2001,F,15-24,2\n2001,Both sexes,15-24,5\n",
            ["--sum"],
        ),
        ("Area,MMWR Year,MMWR Week,n\nCôte d'Or,2025,53,9\nCôte d'Or,2026,1,7\nB,2025,53,4\nB,2026,1,3\n", []),
    ],
    ids=["wide", "late origin", "units", "strata", "World Bank", "JHU", "unit", "total", "weeks"],
)
def test_following_the_first_hint_of_each_message_leads_to_a_fit_of_one_series(command, tmp_path, content, options):
    (tmp_path / "data.csv").write_text(content, "utf-8")
    arguments = ["fit", DATA / "decay.toml", tmp_path / "data.csv", "--free", "k", "--noise", "lognormal:1", *options]
    for _ in range(6):
        status, output, message = command(*arguments, "--starts", 1, "--json")
        if status == 0:
            message = " ".join(note for note in json.loads(output)["notes"] if "replicates" in note)
            if not message:
                return
        hint = re.search(r"""(?:as in|with) (--\w+ (?:'[^']*'|"'"|[^\s,'])+)""", message)
        assert hint, message
        arguments += shlex.split(hint[1].rstrip("."))
    pytest.fail(f"the hints did not end: {arguments}")
