"""Spans, censoring and surveys, against closed forms and SciPy's own distributions."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq, minimize

from hivmodels import ModelError, define, fit, plot

CUT = stats.chi2.ppf(0.95, 1) / 2
QUICK = {"starts": 1, "profiles": False}
#: V = V0·exp(−kt), and C adds up what V loses.
DECAY = define(
    time_unit="days",
    parameters={"k": 0.5, "V0": 1000},
    definitions={"loss": "k*V", "gone": "V0 - V", "share": "V/1000"},
    initial={"V": "V0", "C": 0},
    equations={"V": "-k*V", "C": "k*V"},
)


def expected(model, data, **options):
    """The model's own values: the one free parameter is idle."""
    found = fit(model, data, "idle", "normal:1", **QUICK | options)
    (values,) = found.expected.values()
    return found.times[np.isfinite(values)], values[np.isfinite(values)]


def inflow(time_unit="days", **more):
    """People enter X at the rate 2t, and leave at the rate X."""
    return define(
        time_unit=time_unit,
        infected=["X"],
        parameters={"idle": 1},
        initial={"X": 0, "C": 0},
        equations={"X": "2*t - X", "C": "2*t"},
        **more,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("heading", "labels", "origin", "unit", "counts", "spans"),
    [
        ("week", ["2020-W02", "2020-W05"], "2020-01-01", "days", None, [(5, 12), (26, 33)]),
        ("week", ["2020-W02", "2020-W03"], "2020-01-01", "days", "ending", [(0, 5), (5, 12)]),
        ("month", ["January 2020", "2020-02"], "2020-01-01", "days", None, [(0, 31), (31, 60)]),
        ("quarter", ["1985-Q1", "1985-Q4"], 1985, "years", None, [(0, 0.25), (0.75, 1)]),
        ("year", [1986, 1987], 1985, "years", None, [(0, 1), (1, 2)]),
        ("year", [1985, 1990], 1985, "years", "during", [(0, 1), (5, 6)]),
        ("date", ["2020-01-01", "2020-02-01"], 2020, "days", "during", [(0, 31), (31, 60)]),
        ("date", ["2020-01-01", "2020-01-08", "2020-01-22"], 2020, "days", "during", [(0, 7), (7, 14), (21, 28)]),
        ("week ending", ["2020-01-07", "2020-01-14"], 2020, "days", "through", [(0, 7), (7, 14)]),
        ("date", ["2020-01-31", "2020-02-29"], 2020, "months", "through", [(0, 1), (1, 2)]),
        ("day", [20, 21, 22, 40], None, "days", None, [(20, 21), (21, 22), (22, 40)]),
        ("day", [1, 2, 2, 1], None, "days", None, [(0, 1), (0, 1), (1, 2), (1, 2)]),
    ],
)
@pytest.mark.parametrize("output", ["new C", "new X"])
def test_a_count_is_the_integral_over_the_span_that_its_label_means(
    heading, labels, origin, unit, counts, spans, output
):
    data = {heading: labels, output: [1] * len(labels)}
    times, values = expected(inflow(unit), data, origin=origin, counts=counts)
    assert times == pytest.approx([end for _, end in spans])
    assert values == pytest.approx([end**2 - start**2 for start, end in spans], rel=1e-6)


def test_bare_years_name_their_other_reading():
    found = fit(inflow("years"), {"year": [1986, 1987], "new C": [1, 3]}, "idle", "poisson", origin=1985, **QUICK)
    assert "1 January 1985 to 31 December 1985" in found.read_as["new C"]
    assert "If it covers 1 January 1986 to 31 December 1986, give --counts during" in " ".join(found.notes)


def test_in_a_period_a_running_total_is_taken_at_the_end_and_a_level_at_the_start():
    data = {"week": ["2020-W02"], "C": [1], "X": [1]}
    found = fit(inflow(), data, "idle", "normal:1", origin="2020-01-01", **QUICK)
    assert found.times.tolist() == [5, 12]
    np.testing.assert_allclose(found.expected["C"], [np.nan, 144], rtol=1e-6)
    np.testing.assert_allclose(found.expected["X"], [8 + 2 * np.exp(-5), np.nan], rtol=1e-6)


def test_the_net_change_and_the_instant_rate_can_be_asked_for():
    t = np.array([1.0, 2, 3])
    level = 2 * (t - 1 + np.exp(-t))
    assert expected(inflow(), {"t": t, "net X": t})[1] == pytest.approx(np.diff(level, prepend=0), rel=1e-6)
    assert expected(inflow(), {"t": t, "new X": -t})[1] == pytest.approx(np.diff(level, prepend=0), rel=1e-6)
    assert expected(inflow(), {"t": t, "current incidence": t}, counts="ending")[1] == pytest.approx(2 * t)
    assert expected(inflow(), {"t": t, "incidence": t})[1] == pytest.approx(2 * t)
    assert expected(inflow(), {"t": t, "incidence": t}, counts="ending")[1] == pytest.approx([1, 3, 5], rel=1e-6)


def test_those_whom_a_campaign_moves_in_have_entered_and_those_moved_out_have_not():
    changes = [{"at": 1.5, "set": {"X": "X + 10"}}, {"at": 2.5, "set": {"X": "X/2"}}]
    assert expected(inflow(changes=changes), {"t": [1, 2, 3], "new X": [1, 1, 1]})[1] == pytest.approx([1, 13, 5])


@pytest.mark.parametrize("output", ["new C", "new gone", "new loss"])
def test_a_count_keeps_its_digits_far_into_the_tail(output):
    t = np.arange(4.0, 164, 4)
    exact = -np.diff(1000 * np.exp(-0.5 * t), prepend=1000)
    found = fit(DECAY.set(k=0.45), {"t": t, output: exact}, "k", "lognormal:0.1", **QUICK)
    assert found.estimates["k"].value == pytest.approx(0.5, rel=1e-6)
    assert found.expected[output] == pytest.approx(exact, rel=1e-5, abs=0)


LAWS = {
    "normal": lambda mean, size: stats.norm(mean, size),
    "lognormal": lambda mean, size: stats.lognorm(size, scale=mean),
    "poisson": lambda mean, size: stats.poisson(mean),
    "negative-binomial": lambda mean, size: stats.nbinom(size, size / (size + mean)),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "size"), [("normal", 25), ("lognormal", 0.3), ("poisson", 1), ("negative-binomial", 6)]
)
def test_censored_replicates_match_an_independent_fit(kind, size):
    t = np.repeat(np.arange(10.0), 3)
    y = LAWS[kind](1000 * np.exp(-0.5 * t), size).rvs(random_state=1)
    low, high = y < 40, y > 700
    found = fit(DECAY, {"t": t, "V": np.where(low, "<40", np.where(high, ">700", y))}, "k,V0", kind, starts=1)

    def cost(k, start, dispersion):
        law = LAWS[kind](start * np.exp(-k * t), dispersion)
        exact, below = (law.logpdf(y), 40) if "normal" in kind else (law.logpmf(y), 39)
        return -np.where(low, law.logcdf(below), np.where(high, law.logsf(700), exact)).sum()

    best = minimize(lambda x: cost(*np.exp(x)), np.log([0.5, 1000, size]), method="L-BFGS-B", jac="3-point")
    ours = [found.estimates["k"].value, found.estimates["V0"].value, found.dispersion.get("V", 1)]
    assert (ours, found.log_likelihood) == (pytest.approx(np.exp(best.x), rel=3e-3), pytest.approx(-best.fun, abs=1e-3))
    held = minimize(lambda x: cost(found.estimates["k"].upper, *np.exp(x)), best.x[1:], method="L-BFGS-B")
    assert held.fun - best.fun == pytest.approx(CUT, abs=0.02)


@pytest.mark.parametrize(
    ("cell", "counts"), [("<5", range(5)), ("≤5", range(6)), (">=5", range(5, 99)), ("> 5", range(6, 99))]
)
def test_a_limit_on_a_count_includes_just_the_counts_that_it_says(cell, counts):
    found = fit(inflow(), {"t": [2], "new C": [cell]}, "idle", "poisson", **QUICK)
    assert found.log_likelihood == pytest.approx(np.log(stats.poisson.pmf(counts, 4).sum()), rel=1e-6)


def test_surveys_give_the_pooled_share_with_the_likelihood_ratio_interval():
    data = {"t": [0, 0, 0, 0], "positive": [24, 0, 97, ""], "tested": [300, 5, "1,200", 7]}
    found = fit(DECAY.set(V0=500), data, "V0", "binomial", column={"share": "positive/tested"}, starts=1)

    def height(share):
        return stats.binom.logpmf([24, 0, 97], [300, 5, 1200], share).sum()

    best = 121 / 1505
    ends = [brentq(lambda x: height(best) - height(x) - CUT, *bracket) for bracket in ((0.01, best), (best, 0.5))]
    assert list(vars(found.estimates["V0"]).values()) == pytest.approx(1000 * np.array([best, *ends]), rel=1e-3)
    assert found.log_likelihood == pytest.approx(height(best))


def test_each_column_has_its_own_kind_of_noise_and_all_can_be_drawn():
    t = np.array([1.0, 2, 3, 4])
    data = {"t": t, "V": [640, 350, "<250", 120], "new C": [400, 230, 150, 80], "share": ["", "", "11 of 50", ""]}
    found = fit(DECAY, data, "k", ["poisson", "V=lognormal:0.1", "share=binomial"], **QUICK)
    V = 1000 * np.exp(-found.estimates["k"].value * t)
    load = stats.lognorm(0.1, scale=V)
    exact = (
        load.logpdf([640, 350, 1, 120])[[0, 1, 3]].sum() + load.logcdf(250)[2] + stats.binom.logpmf(11, 50, V[2] / 1000)
    )
    exact += stats.poisson.logpmf(data["new C"], -np.diff(V, prepend=1000)).sum()
    assert (found.log_likelihood, found.noise) == (pytest.approx(exact), "V=lognormal, new C=poisson, share=binomial")
    assert [axes.get_ylabel() for axes in plot.fit(found).axes[::2]] == ["V", "new C", "share"]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({"share": ["3/10"] * 3}, {}, "row 1.*--noise 'share=binomial'"),
        ({"share": [0.3] * 3}, {"noise": "binomial"}, "not positives over tested"),
        ({"share": ["11/10"] * 3}, {"noise": "binomial"}, "more cannot be positive than were tested"),
        ({"V": ["3/10"] * 3}, {"noise": "binomial"}, "row 1.*impossible with binomial noise.*gives 1e"),
        ({"new V": [0, 0, 0], "C": [0, 4, 6]}, {"noise": "poisson"}, "impossible with Poisson noise.*gives -"),
        ({"V": ["<50"] * 3}, {"noise": "lognormal"}, "scatter cannot be estimated"),
        ({"V": [900, 620, 350], "C": ["", 400, 640]}, {"free": "k,V0"}, "C has so few values"),
        ({"V": [1, 2, 3]}, {"noise": {"C": "poisson"}}, "--noise: unknown column 'C'"),
        ({"V": [1, 2, 3]}, {"noise": "poisson:2"}, "cannot read the noise"),
        ({"V": [1, 2, 3]}, {"counts": "before"}, "'during' or 'ending'"),
        ({"load": [1, 2, 3]}, {"column": {"V": "laod"}}, "did you mean 'load'"),
        ({"load": [1, 2, 3]}, {"column": ["load"]}, "has no ="),
        ({"load": [1, 2, 3]}, {"column": ["V=load", "V=load"]}, "V twice"),
    ],
)
def test_a_mistake_is_named(data, options, message):
    with pytest.raises(ModelError, match=message):
        fit(DECAY, {"t": [0, 1, 2]} | data, **{"free": "k"} | QUICK | options)


def test_a_long_files_last_rows_are_data_even_if_they_say_total(tmp_path):
    rows = [
        f"{sex},{place},{t},{t * scale}" for sex, scale in (("Male", 1), ("Total", 2)) for place in "AB" for t in (1, 2)
    ]
    (tmp_path / "long.csv").write_text("\n".join(["sex,place,day,value", *rows, "Source: invented"]))
    where = {"sex": "total", "place": ["B"]}
    found = fit(inflow(), tmp_path / "long.csv", "idle", "poisson", column={"C": "Value"}, where=where, **QUICK)
    assert (found.times.tolist(), found.observed["C"].tolist()) == ([1, 2], [2, 4])


def test_a_change_that_waits_for_a_state_is_refused_with_the_way_to_write_it():
    with pytest.raises(ModelError, match=r"fixed time, and cannot use the state X.*if\(X"):
        inflow(changes=[{"at": "X > 110", "set": {"idle": 2}}])


def test_a_rate_is_added_up_however_its_flow_is_typed_and_a_doubtful_one_is_asked_about():
    model = define(
        parameters={"idle": 1, "mu": 0.2, "alpha": 0.3, "h": 0.1},
        definitions={"deaths": "alpha*I", "admitted": "h*I"},
        initial={"I": 100},
        flows=[{"from": "I", "rate": "(mu + alpha)*I"}, {"to": "I", "rate": "50"}],
    )

    def first(output, **options):
        return expected(model, {"t": [2], output: [1]}, **options)[1][0]

    assert [first("new deaths"), first("deaths", counts="ending"), first("deaths")] == pytest.approx([60, 60, 30])
    assert [first(f"{x} admitted") for x in ("integrated", "entering", "net")] == pytest.approx([20, 10, 0], abs=1e-6)
    with pytest.raises(ModelError, match=r"'integrated admitted'.*'entering admitted'.*'net admitted'"):
        first("new admitted")


def test_years_and_weeks_can_have_a_column_each_and_rows_can_be_chosen_by_range():
    data = {"MMWR year": [2019, 2020, 2020, 2021], "MMWR week": [9, 52, 53, 1], "value": [7, 10, 20, 30]}
    options = {"time": "MMWR year/MMWR week", "where": {"MMWR year": "2020..2021"}, "origin": "2020-12-20"} | QUICK
    found = fit(inflow(), data, "idle", "normal:1", column={"new C (%)": "value"}, **options)
    assert (found.times.tolist(), found.observed["new C"][1:].tolist()) == ([0, 7, 14, 21], [0.1, 0.2, 0.3])


@pytest.mark.parametrize("start", [0.5, 1, 10])
def test_without_a_susceptible_state_prevalence_is_still_a_proportion(start):
    equations = {"I": "b*I*(1 - I/1000) - 0.2*I"}
    model = define(infected=["I"], parameters={"b": 0.6}, initial={"I": start}, equations=equations)
    t = np.arange(1.0, 9)
    logistic = 750 / (1 + (750 / start - 1) * np.exp(-0.6 * t))
    found = fit(model, {"t": t, "prevalence": logistic / 1000}, "b", **QUICK)
    assert found.estimates["b"].value == pytest.approx(0.8, rel=1e-6)
    assert found.as_dict()["population"] == "1000"


@pytest.mark.parametrize(
    ("initial", "equations"),
    [
        ({"S": 990, "I": 10}, {"S": "-b*S*I/1000", "I": "b*S*I/1000 - 0.2*I"}),
        ({"I": 0.01}, {"I": "b*I*(1 - I) - 0.2*I"}),
        ({"I": 0}, {"I": "b*(1 - I)"}),
    ],
)
def test_percentages_are_refused_where_prevalence_is_a_share(initial, equations):
    model = define(infected=["I"], parameters={"b": 0.6}, initial=initial, equations=equations)
    with pytest.raises(ModelError, match=r"most of its values are above 1.*prevalence \(%\)"):
        fit(model, {"t": [1, 2, 3], "value": [10, 20, 30]}, "b", column={"prevalence": "value"}, **QUICK)


@pytest.mark.parametrize(
    ("labels", "wanted", "kept"),
    [
        (["2020-W2", "2020-W3", "2020-W10", "2020-W13"], "2020-W2..2020-W12", [0, 1, 2]),
        (["2020-01-31", "2020-03-31", "2020-04-01", "2021-01-01"], "2020-02..2020-03", [1]),
        (["2020-01-31", "2020-03-31", "2020-04-01", "2021-01-01"], "2020", [0, 1, 2]),
        ([2020.25, 2020.5, 2020.75, 2021], "2020.5..2021", [1, 2, 3]),
    ],
)
def test_a_range_of_times_keeps_just_the_rows_within_it(labels, wanted, kept):
    data = {"date": labels, "X": [0, 1, 2, 3]}
    found = fit(inflow(), data, "idle", "normal:1", where={"date": wanted}, origin=2020, **QUICK)
    assert found.observed["X"].tolist() == kept


def test_a_state_that_is_left_after_a_mean_time_is_no_rate():
    model = define(
        parameters={"idle": 1, "D": 4}, definitions={"leaving": "I/D"}, initial={"I": 8}, equations={"I": "2 - I/D"}
    )
    outputs = ["I", "new I", "new leaving"]
    assert [expected(model, {"t": [3], x: [1]}, counts="ending")[1][0] for x in outputs] == pytest.approx([8, 6, 6])


@pytest.mark.parametrize("output", ["new I", "new incidence"])
def test_a_tally_is_not_taken_for_the_susceptibles_that_were_eliminated(output):
    equations = {"I": "b*I*(1 - I) - g*I", "C": "b*I*(1 - I)"}
    parameters = {"idle": 1, "b": 0.8, "g": 0.2}
    model = define(infected=["I"], parameters=parameters, initial={"I": 0.75, "C": 0}, equations=equations)
    assert expected(model, {"t": [2], output: [1]})[1] == pytest.approx([2 * 0.2 * 0.75])  # at its equilibrium
