"""Files as agencies publish them. The right answers come from SciPy code that does not use the package."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from hivmodels import ModelError, analyse, define, fit, load

pytestmark = pytest.mark.slow

FILES = Path(__file__).parents[2] / "files" / "data"
QUICK = {"starts": 2, "profiles": False}


def fitted(model, data, free, noise="normal", **options):
    return fit(load(FILES / f"{model}.toml"), FILES / f"{data}.csv", free, noise, **QUICK | options)


def test_a_long_tail_keeps_its_digits_and_its_stray_case_is_named():
    found = fitted("tail", "tail", "beta,gamma", "negative-binomial", profiles=True)
    assert list(vars(found.r0_estimate).values()) == pytest.approx([3.14, 2.98, 3.32], abs=0.006)
    assert found.log_likelihood == pytest.approx(-288.4, abs=0.05)
    assert "1 (line 111, column 2) all but impossible" in " ".join(found.notes)


def test_a_weeks_count_is_that_weeks_unless_it_is_said_to_end_there():
    arguments = "lock", "lock-isoweek", "beta,q,day,I0", "poisson"
    during = fitted(*arguments, origin="2020-02-17")
    assert during.estimates["day"].value == pytest.approx(35, abs=0.1)
    assert "in each week; the first is 17–23 February 2020" in during.read_as["new C"]
    ending = fitted(*arguments, origin="2020-02-17", counts="ending")
    assert ending.estimates["day"].value == pytest.approx(28, abs=0.1)


@pytest.mark.parametrize(
    ("data", "origin", "words"),
    [
        ("weekly-ecdc", "2020-01-01", "the first is 6–12 January 2020"),
        ("weekly-cdc", "2020-01-01", "the first is 5–11 January 2020"),
        ("weekly-wk", None, "in each week"),
        ("weekly-inc", None, "'current incidence'"),
        ("daily-newI", "2020-03-01", "'net I'"),
    ],
)
def test_each_way_to_publish_one_epidemic_gives_its_parameters(data, origin, words):
    found = fitted("sir", data, "beta,gamma,I0", "poisson", origin=origin)
    assert (found.estimates["beta"].value, found.r0) == pytest.approx((0.4, 2), rel=0.03)
    assert words in " ".join([*found.read_as.values(), *found.notes])


def test_a_late_first_row_absorbs_nothing_and_a_gap_is_explained():
    late = fitted("lock", "late-gap", "beta,q,I0", "poisson")
    assert late.r0 == pytest.approx(2.005, abs=0.001)
    gap = fitted("sir", "daily-gap", "beta,gamma", "poisson", origin="2020-03-01", starts=1)
    assert "28–31 March 2020" in " ".join(gap.notes)
    mended = fitted("sir", "daily-gap", "beta,gamma", "poisson", origin="2020-03-02", counts="during")
    assert mended.r0 == pytest.approx(2, rel=0.03)


def test_what_has_no_likelihood_is_refused_with_its_cause():
    with pytest.raises(ModelError, match=r"sero.*scatter cannot be estimated"):
        fitted("survey", "survey", "beta,rho,I0", "lognormal")
    with pytest.raises(ModelError, match=r"line 2, column 2: '1' is impossible.*gives 0 for I at t = 0"):
        fitted("seir", "seen-at-start", "beta,gamma", "negative-binomial")


def test_a_start_in_the_wrong_unit_is_mended_by_a_wider_search():
    found = fitted("mass", "mass", "beta,gamma")
    assert (found.r0, found.log_likelihood) == (pytest.approx(1.95, abs=0.005), pytest.approx(-256.0, abs=0.05))
    assert found.notes == ()


def test_the_command_chooses_rows_and_columns_from_a_long_file(command, tmp_path):
    model = tmp_path / "sis.toml"
    model.write_text(
        'infected = ["I"]\ntime_unit = "years"\n[parameters]\nbeta = 1\ngamma = 0.7\nI0 = 0.01\n'
        '[initial]\nI = "I0"\n[equations]\nI = "beta*I*(1 - I) - gamma*I"\n'
    )
    arguments = "fit", model, FILES / "countries.csv", "--free", "beta,gamma,I0", "--origin", 1990, "--starts", 2
    assert "--column" in command(*arguments)[2]
    arguments += ("--time", "Year", "--column", "prevalence=Prevalence among adults (%)", "--json")
    one = json.loads(command(*arguments, "--where", "Entity=Northland")[1])
    assert 1 - 1 / one["r0"] == pytest.approx(0.18, abs=0.002)  # the level at which that country's rows settle
    assert "the first is 1 January 1990. 21 values" in one["read_as"]["prevalence"]
    assert "--where Entity=Northland" in json.loads(command(*arguments)[1])["notes"][0]
    assert "did you mean 'Northland'" in command(*arguments, "--where", "Entity=Nortland")[2]


def test_r0_has_the_meanings_that_analyse_gives_even_with_rates_in_t():
    model = define(
        infected=["I"],
        parameters={"beta": 3, "gamma": 0.2},
        definitions={"force": "beta*(1 + 0.2*cos(t))*I/1000"},
        initial={"S": 99, "I": 1, "R": 900},
        equations={"S": "-force*S", "I": "force*S - gamma*I", "R": "gamma*I"},
    )
    found = fit(model, {"t": np.arange(1, 7), "I": [1, 2, 1, 2, 3, 2]}, "beta", "poisson", **QUICK)
    basic = 1.2 * found.estimates["beta"].value / 0.2
    assert (found.r0, found.as_dict()["thresholds"]) == (pytest.approx(basic / 10), {"basic": pytest.approx(basic)})
    assert found.thresholds == pytest.approx(analyse(found.model, at=0).thresholds)
    assert all(words in " ".join(found.notes) for words in ("for time 0", "an effective reproduction number"))


def fit_text(folder, model, text, free, noise="normal", **options):
    (folder / "data.csv").write_text(text, "utf-8")
    return fit(model, folder / "data.csv", free, noise, **QUICK | options)


def steady_stream(time_unit="years"):
    """People move from I to D at the rate d*I, so that D = I0*(1 - exp(-d*t))."""
    equations = {"I": "-d*I", "D": "d*I"}
    return define(parameters={"d": 0.1}, initial={"I": 20000, "D": 0}, equations=equations, time_unit=time_unit)


def test_during_takes_a_state_that_nobody_leaves_at_the_end_of_its_year(tmp_path):
    rows = [f"{2012 + year},{round(20000 * (1 - np.exp(-0.2 * (year + 1))))}" for year in range(5)]
    found = fit_text(tmp_path, steady_stream(), "\n".join(["year,D", *rows]), "d", origin=2012, counts="during")
    assert found.estimates["d"].value == pytest.approx(0.2, rel=1e-3)


@pytest.mark.parametrize(("separator", "mark"), [(",", ","), (";", ".")])
def test_counts_settle_a_thousands_separator_and_so_does_the_hint(tmp_path, separator, mark):
    counts = np.round(-20000 * np.diff(np.exp(-0.2 * np.arange(5)))).astype(int)
    rows = [f'{year}{separator}"{count // 1000}{mark}{count % 1000:03}"' for year, count in enumerate(counts, 1)]
    text = "\n".join([f"t{separator}new D", *rows])
    found = fit_text(tmp_path, steady_stream(), text, "d", "poisson")
    assert found.estimates["d"].value == pytest.approx(0.2, rel=1e-3)

    with pytest.raises(ModelError, match="is ambiguous") as refusal:
        fit_text(tmp_path, steady_stream(), text, "d")
    rewritten = re.search(r"this one cell as (\S+) if it is 3625", str(refusal.value))[1]
    found = fit_text(tmp_path, steady_stream(), text.replace(f"3{mark}625", rewritten), "d")
    assert found.estimates["d"].value == pytest.approx(0.2, rel=1e-3)


WEEKS = "Year,Week,new D\n2026,1,900\n2026,2,850\n2026,3,820"


@pytest.mark.parametrize(("upper", "first_week"), [("MMWR,MMWR,HIV", "4–10 January"), ("When,When,HIV", "29 December")])
def test_the_cell_above_a_heading_can_name_the_cdcs_weeks(tmp_path, upper, first_week):
    options = {"origin": "2025-12-28", "time": "Year/Week"}
    found = fit_text(tmp_path, steady_stream("weeks"), f"{upper}\n{WEEKS}", "d", "poisson", **options)
    assert f"the first is {first_week}" in found.read_as["new D"]


def test_years_that_repeat_beside_a_column_of_weeks_are_told_how_to_join_them(tmp_path):
    options = {"origin": 2026, "column": {"new D": "new D"}, "counts": "during"}
    found = fit_text(tmp_path, steady_stream(), WEEKS, "d", "poisson", **options)
    assert "add --time Year/Week." in found.notes[0]


def test_the_hint_for_a_column_of_logarithms_works(tmp_path):
    text = "day,RNA (log10 copies/ml)\n0,5.01\n2,3.99\n4,3.01\n6,1.99"
    tables = {"parameters": {"k": 0.3}, "initial": {"V": 1e5}, "equations": {"V": "-k*V"}}
    with pytest.raises(ModelError) as refusal:
        fit_text(tmp_path, define(**tables), text, "k")
    name, formula, column = re.search(r"add (\w+) = \"(.*)\" under.*--column '(.*)'", str(refusal.value)).groups()
    found = fit_text(tmp_path, define(**tables, definitions={name: formula}), text, "k", column=column)
    assert found.estimates["k"].value == pytest.approx(np.log(10) / 2, rel=0.01)
