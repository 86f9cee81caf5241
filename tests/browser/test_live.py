"""The sliders, in a real browser, against SciPy."""

import re
from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from full_papers import FULL_PAPERS
from scipy.integrate import solve_ivp
from textbook import SIR

from hivmodels import AnalysisError, define, reproduction_number, sliders
from hivmodels.papers.udoo.sliders import LIVE as UDOO
from hivmodels.solvers.simulation import vector_field
from hivmodels.syntax.arithmetic import evaluate

#: Contact that rises with prevalence gives an endless series of equal waves.
WAVES = define(
    infected=["I"],
    parameters={"beta": 0.15, "kappa": 10, "mu": 0.02, "m": 0.12},
    initial={"S": 0.99, "I": 0.01},
    equations={"S": "mu - beta*S*I*(1 + kappa*I) - mu*S", "I": "beta*S*I*(1 + kappa*I) - m*I"},
)
#: The printed system blows up in the upper part of this range.
BLOWS_UP = replace(UDOO, sliders={"alpha_0": 0.3})


def open_live(page, site, paper):
    """Show the paper's sliders at their first preset. The chapter is loaded only if it is not open already."""
    if page.url != f"{site}/book/{paper}.html":
        page.goto(f"{site}/book/{paper}.html")
    page.select_option(".live select", index=0)
    page.eval_on_selector_all(".live input[value=prevalence]", "radios => radios.forEach(radio => radio.click())")
    return import_module(f"hivmodels.papers.{paper}.sliders").LIVE


def show(page, html):
    """Show sliders outside the book."""
    page.goto("about:blank")
    page.set_content(html)


def solution(page):
    """What the sliders have solved, at about 50 of its times, the last among them."""
    return page.locator(".live").evaluate("""({solution}) => {
        const thin = (list) => list?.filter((_, i) => (list.length - 1 - i) % Math.ceil(list.length / 50) === 0);
        const results = solution.results.map(({r0, times, states, counts, prevalence}) => (
            {r0, times: thin(times), states: thin(states), counts: thin(counts), prevalence: thin(prevalence)}
        ));
        return {values: solution.values, results};
    }""")


def drawn_points(page):
    points = page.locator(".live-chart polyline").first.get_attribute("points")
    return np.array([point.split(",") for point in points.split()], dtype=float)


def move(slider, position):
    """`position` runs from 0 to 1."""
    slider.fill(str(round(position * int(slider.get_attribute("max")))))


def assert_agrees_with_scipy(live, shown):
    values = {name: shown["values"][name] for name in live.model.inputs}
    models = [live.model, live.printed.model] if live.printed else [live.model]
    for result, model in zip(shown["results"], models, strict=True):
        if model is None:
            assert result["r0"] == pytest.approx(evaluate(live.printed.r0, values))
            continue
        model = model.set(**values)
        times = result["times"]
        assert times[-1] == shown["values"]["until"]
        start = list(model.initial_values.values())
        tight = solve_ivp(vector_field(model), (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-14).y.T
        assert np.array(result["states"]) == pytest.approx(tight, rel=1e-5, abs=1e-9)
        if result["counts"]:
            infected = tight[:, np.isin(model.states, model.infected)].sum(axis=1)
            assert result["counts"] == pytest.approx(infected, rel=1e-5, abs=1e-9)
        try:
            assert result["r0"] == pytest.approx(reproduction_number(model))
        except AnalysisError:
            assert result["r0"] is None


@pytest.mark.parametrize("paper", FULL_PAPERS)
def test_every_preset_and_slider_agrees_with_scipy(page, site, paper):
    live = open_live(page, site, paper)
    for label, values in live.presets.items():
        page.select_option(".live select", label=label)
        shown = solution(page)
        assert shown["values"].items() >= values.items()
        assert_agrees_with_scipy(live, shown)
        # Each slider rests exactly on the preset's value, so touching it changes nothing.
        page.eval_on_selector_all(".live input[type=range]", "all => all.map(x => x.dispatchEvent(new Event('input')))")
        assert solution(page)["values"] == pytest.approx(shown["values"], rel=1e-9)
    page.select_option(".live select", index=0)
    shown = solution(page)
    for name, slider in zip([*live.sliders, "until"], page.locator(".live input[type=range]").all(), strict=True):
        before = shown["values"][name]
        slider.press("PageUp")
        shown = solution(page)
        assert shown["values"][name] > before
        assert_agrees_with_scipy(live, shown)


def test_the_drawn_curve_and_the_readout_follow_the_keyboard(page, site):
    open_live(page, site, "abdulrahman")
    page.locator(".live select").focus()
    for key in ("Tab", "ArrowRight", "Tab", "End"):  # to the views, the number infected, to the first slider, its top
        page.keyboard.press(key)
    result = solution(page)["results"][0]
    counts = page.locator(".live").evaluate("root => root.solution.results[0].counts")
    assert solution(page)["values"]["tau_c"] == 1
    assert np.corrcoef(drawn_points(page)[:, 1], counts)[0, 1] == pytest.approx(-1, abs=1e-6)
    assert f"{result['r0']:.3f}" in page.inner_text(".live-readout")
    assert page.input_value(".live select") == "own"


def test_prevalence_is_of_both_sexes_together_and_a_meaningless_r0_is_not_shown(page, site):
    open_live(page, site, "udoo")
    result = solution(page)["results"][0]
    by_sex = np.reshape(result["states"], (-1, 2, 4))
    assert result["prevalence"] == pytest.approx(100 * by_sex[..., [1, 3]].sum((1, 2)) / by_sex.sum((1, 2)))
    page.get_by_label("extra death rate").press("End")
    assert "has no meaning" in page.inner_text(".live-readout")


def test_a_system_that_blows_up_is_clipped_and_the_readout_says_so(page):
    show(page, BLOWS_UP._repr_html_())
    move(page.locator("input[type=range]").first, 2 / 3)
    assert page.locator(".live").evaluate("root => root.solution.results[1].prevalence.some(x => x > 120)")
    assert page.locator(".live-chart text[text-anchor=end]").last.text_content() == "100"
    assert "clipped" in page.inner_text(".live-readout")


def test_a_readout_that_wraps_does_not_move_the_sliders(page):
    page.set_viewport_size({"width": 360, "height": 740})
    show(page, BLOWS_UP._repr_html_())
    slider = page.locator("input[type=range]").first
    below_top = "x => x.getBoundingClientRect().top - x.closest('.live').getBoundingClientRect().top"
    places, heights = set(), set()
    for position in (0, 0.1, 2 / 3, 1):
        move(slider, position)
        places.add(round(slider.evaluate(below_top)))
        heights.add(page.locator(".live-readout").bounding_box()["height"])
    assert len(heights) > 1
    assert len(places) == 1


@pytest.mark.parametrize(("width", "height"), [(390, 700), (320, 480), (700, 360), (1280, 900)])
def test_the_chart_shows_both_its_axes_on_any_screen(page, site, width, height):
    page.set_viewport_size({"width": width, "height": height})
    open_live(page, site, "udoo")
    page.wait_for_selector(".live-chart text:text('time (years)')")
    outside = """chart => {
        const box = chart.getBoundingClientRect();
        return [...chart.querySelectorAll("text")].filter(text => {
            const {top, bottom, left, right} = text.getBoundingClientRect();
            return top < box.top - 1 || bottom > box.bottom + 1 || left < box.left - 1 || right > box.right + 1;
        }).map(text => text.textContent);
    }"""
    assert page.locator(".live-chart").evaluate(outside) == []


def test_on_a_phone_every_slider_can_be_reached_with_the_chart_in_view(page, site):
    page.set_viewport_size({"width": 360, "height": 700})
    open_live(page, site, "akinyemi")
    assert page.locator(".live-sliders").evaluate("box => box.scrollHeight <= box.clientHeight + 4")
    for slider in page.locator(".live input[type=range]").all():
        slider.evaluate("slider => slider.scrollIntoView({block: 'end', behavior: 'instant'})")
        chart = page.locator(".live-chart > svg").bounding_box()
        assert chart["y"] >= 56  # the site's header
        assert chart["y"] + chart["height"] < slider.bounding_box()["y"]
    assert chart["width"] > 280 and chart["x"] + chart["width"] <= 360


def test_it_follows_the_theme_and_prints_as_a_figure(page, site):
    open_live(page, site, "akinyemi")

    def ink(theme):
        page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
        return page.evaluate("getComputedStyle(document.querySelector('.live-chart text')).fill")

    assert ink("dark") != ink("light")
    assert not page.locator(".live-static img").is_visible()
    page.emulate_media(media="print")
    printed = [page.locator(part).is_visible() for part in (".live-static img", ".live-panel")]
    page.emulate_media(media="null")
    assert printed == [True, False]


def test_equal_waves_look_equal_at_a_long_horizon(page):
    show(page, sliders(WAVES, {"beta": 1}, until=1000)._repr_html_())
    page.get_by_label("horizon").press("End")
    height = -drawn_points(page)[:, 1]
    is_peak = (height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])
    peaks = height[1:-1][is_peak]
    assert len(peaks) > 30
    assert np.ptp(peaks[-20:]) < 1  # pixel


def test_a_slider_returns_to_a_default_that_is_not_round(page):
    show(page, sliders(SIR.set(beta=1 / 3), {"beta": 1})._repr_html_())
    slider = page.locator("input[type=range]").first
    slider.press("ArrowRight")
    assert solution(page)["values"]["beta"] > 1 / 3
    slider.press("ArrowLeft")
    assert solution(page)["values"]["beta"] == 1 / 3


def test_only_a_model_in_people_offers_the_number_infected_and_tiny_values_are_in_words(page):
    show(page, sliders(SIR.start(S=0.99, I=0.01), {"beta": 1})._repr_html_())
    assert page.locator("input[type=radio]").count() == 0

    show(page, sliders(SIR.start(S=990, I=10), {"beta": 1}, until=500)._repr_html_())
    page.locator("input[type=range]").first.press("Home")
    assert "less than 0.001%" in page.inner_text(".live-readout")
    page.get_by_role("radio", name="number infected").check()
    assert "fewer than 1 infected" in page.inner_text(".live-readout")
    assert not re.search(r"\de[-+]", page.inner_text(".live-panel"))


def test_a_readers_sliders_work_outside_the_book(page):
    panel = sliders(SIR, {"beta": 1}, until=50)._repr_html_()
    show(page, panel + panel)
    first = page.locator(".live-ready").first
    first.locator("input[type=range]").first.press("End")
    (result,) = first.evaluate("root => root.solution.results")
    assert (page.locator(".live-panel").count(), result["r0"]) == (2, pytest.approx(1 / 0.12))
