"""The analyses and the verdicts, on seeded random models, against an oracle. HIVMODELS_RANDOM=300 runs 300 of each."""

import random

import numpy as np
import pytest
from random_models import FACTORS, RATIONAL, mutated, random_case, waterborne, within_host
from sampling import seeds

from hivmodels import analyse, prove, verify
from hivmodels.claims.positivity import positivity
from hivmodels.claims.stated import stated_claims
from hivmodels.proofs.search.text import case_of

pytestmark = pytest.mark.slow

SEEDS = seeds(8)


def verdicts(case, **claims):
    return [claim.run().verdict for claim in stated_claims(case.model(**claims))]


@pytest.mark.parametrize("seed", SEEDS)
def test_r0_matches_the_closed_form_and_the_growth_of_a_tiny_outbreak(seed):
    case = random_case(seed)
    found = analyse(case.model())
    rest = np.array([case.value(str(case.disease_free[name])) for name in case.equations])
    assert found.r0 == pytest.approx(case.value(case.r0), rel=1e-9)
    assert found.disease_free.vector == pytest.approx(rest, rel=1e-9)

    infected, rates, step = np.isin(list(case.equations), case.infected), case.rates(), 1e-30 * rest.sum()
    slopes = np.array([rates(0, rest + step * unit)[infected] / step for unit in np.eye(len(rest))[infected]])
    growth = np.linalg.eigvals(slopes).real.max()
    assert (found.next_generation.growth_rate, found.disease_free.stable) == (
        pytest.approx(growth, abs=1e-9),
        growth < 0,
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_a_long_simulation_ends_at_a_stable_equilibrium_that_was_found(seed):
    case = random_case(seed)
    found, rng = analyse(case.model()), np.random.default_rng(seed)
    stable = [point.vector for point in (found.disease_free, *found.endemic) if point.stable]
    size = 1 if "growing" in case.kinds else 1000
    for _ in range(2):
        start = np.concatenate([size * rng.dirichlet(np.ones(len(group))) for group in case.populations])
        *_, before, end = case.solve(start, np.array([19_000, 20_000]))
        if np.abs(end - before).max() < 1e-7 * size:
            assert any(np.abs(end - point).max() < 1e-4 * size for point in stable)
    assert all(claim.run().verdict == "holds" for claim in positivity(case.model()))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_search_finds_what_the_exact_count_does(seed):
    model = random_case(seed, RATIONAL).model()
    found = analyse(model)
    listed, doubt, *_ = case_of(model).listed
    exact = [point for point in listed if point.endemic]
    assert not doubt
    assert len(found.endemic) == len(exact)
    for point in exact:
        (twin,) = [x for x in found.endemic if np.allclose(x.vector, np.array(point.state, float), rtol=1e-6, atol=0)]
        assert twin.stable == point.stable


@pytest.mark.parametrize("seed", SEEDS)
def test_a_true_claim_holds_and_a_mutated_one_does_not(seed):
    case, rng = random_case(seed), random.Random(seed)
    assert verdicts(case, r0=[case.r0, f"{case.value(case.r0):.5f}"], disease_free=case.disease_free) == ["holds"] * 3
    for _ in range(2):
        wrong = mutated(case.r0, case.parameters, rng)
        elsewhere = [random_values(case, rng) for _ in range(20)]
        if any(not np.isclose(other.value(wrong), other.value(case.r0), rtol=1e-9) for other in elsewhere):
            assert verdicts(case, r0=wrong) != ["holds"] or is_another_meaning(case, wrong, elsewhere), wrong
    name = next(iter(case.disease_free))
    assert verdicts(case, disease_free=case.disease_free | {name: f"1.001*{case.disease_free[name]}"}) == ["false"]
    for point in analyse(case.model()).endemic:
        rounded = {name: f"{value:.5e}" if value else 0 for name, value in point.state.items()}
        name = max(point.state, key=point.state.get)
        claims = [rounded, {name: rounded[name]}, rounded | {name: f"{1.01 * point.state[name]:.5e}"}]
        assert verdicts(case, endemic=claims) == ["holds", "holds", "false"]


def random_values(case, rng):
    other = case.in_other_units(1, 1)
    other.parameters = {name: value * 10 ** rng.uniform(-1, 1) for name, value in case.parameters.items()}
    return other


def is_another_meaning(case, formula, elsewhere):
    """A slip can turn the threshold for prevalence into the one for counts, or the effective number into the basic."""
    meanings = [case.r0.replace("+ b)", "+ mu)").replace("+ b +", "+ mu +"), case.r0.replace("leak", "1")]
    return any(all(np.isclose(other.value(formula), other.value(x)) for other in elsewhere) for x in meanings)


@pytest.mark.parametrize("seed", SEEDS)
def test_names_order_and_units_change_no_answer(seed):
    case, rng = random_case(seed), random.Random(seed)
    wrong = f"1.5*{case.r0}"
    other_units = case.in_other_units(10.0 ** rng.choice([-3, 4, 6]), rng.choice([1e-3, 365, 1e5]))
    (renamed, names), varied = (
        other_units.renamed(seed),
        next(name for name in case.parameters if name[0] == "c" and name != "cap"),
    )

    def answers(case, vary, wrong):
        found = analyse(case.model(), vary)
        turns = found.bifurcation
        numbers = [found.r0, *found.thresholds.values(), *(point.prevalence for point in found.endemic)]
        numbers += [
            x / case.parameters[vary] for x in (*turns.crossings, *sorted(p.value for p in (*turns.folds, *turns.hopf)))
        ]
        claimed = verdicts(
            case,
            r0=[case.r0, wrong],
            disease_free=case.disease_free,
            bifurcation={"direction": "forward", "parameter": vary},
        )
        return numbers, ([point.stable for point in found.endemic], turns.direction, claimed)

    numbers, words = answers(case, varied, wrong)
    other_numbers, other_words = answers(renamed, names[varied], f"1.5*{renamed.r0}")
    assert (other_numbers, other_words) == (pytest.approx(numbers, rel=1e-5), words)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_proof_contradicts_a_long_simulation(seed):
    case = random_case(seed, RATIONAL)
    proof = quick_proof(case.model())
    assert [theorem.verdict for theorem in proof.theorems[:4]] == ["holds"] * 4
    check_against_simulations(case, proof, seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_proof_with_an_exponential_contradicts_a_long_simulation(seed):
    factor = FACTORS[seed % len(FACTORS)]
    case = random_case(seed, ("mass", "standard"), factor=factor)
    case.parameters |= {x: value / 10 ** (seed % 3) for x, value in case.parameters.items() if x[0] == "c"}
    proof, r0 = quick_proof(case.model()), case.value(case.r0)
    if "too long for exact work" in proof["local"].evidence:
        pytest.skip("past the documented limit on size")
    assert [theorem.verdict for theorem in proof.theorems[:3]] == ["holds"] * 3
    assert [point.stable for point in proof.equilibria] == [r0 < 1]
    if factor not in FACTORS[:4] or r0 > 1:
        assert proof.attractor is None or "growing" in case.kinds
    check_against_simulations(case, proof, seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_saturating_dose_response_is_settled_for_all_values(seed):
    case = waterborne(seed)
    proof = quick_proof(case.model())
    assert (proof["global"].verdict, proof["global"].strength, len(proof.for_all_values)) == ("holds", "identity", 2)
    check_against_simulations(case, proof, seed)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_fittest_strain_wins_per_ml_and_per_microlitre(seed):
    for units in ((1, 1), (1e-3, random.Random(seed).choice([1e-3, 1]))):
        model, end = within_host(seed, *units)
        proof = quick_proof(model)
        assert proof.attractor == "endemic"
        assert [point.state for point in proof.equilibria if point.stable] == [pytest.approx(end, rel=1e-7)]


@pytest.mark.parametrize("seed", SEEDS)
def test_units_and_the_typing_of_shares_change_no_theorem(seed):
    rng, outcomes = random.Random(seed), []
    first = rng.randint(1, 99)
    for split in (("one", "other"), ("one", "(1 - one)"), (f"{first}/100", f"{100 - first}/100")):
        case = random_case(seed, ("mass", "standard"), factor=FACTORS[0] if seed % 3 == 2 else None, split=split)
        case = case.in_other_units(10.0 ** rng.choice([-3, 0, 6]), rng.choice([1e-3, 1, 365]))
        case.parameters |= {"one": first / 100, "other": (100 - first) / 100}
        proof = quick_proof(case.model())
        outcomes.append(([theorem.verdict for theorem in proof.theorems], proof.attractor))
    assert outcomes == outcomes[:1] * 3


def quick_proof(model):
    proof = prove(model, thorough=False, progress=False)
    assert verify(proof.certificate)
    return proof


def check_against_simulations(case, proof, seed):
    rng, size = np.random.default_rng(seed), 1 if "growing" in case.kinds else 1000
    stable = [np.array(list(point.state.values())) for point in proof.equilibria if point.stable]
    if proof["global"].verdict == "false":
        assert len(stable) != 1 or sum(min(point.state.values()) > 0 or point.stable for point in proof.equilibria) > 1
    for _ in range(5 if proof.attractor else 0):
        shares = [rng.dirichlet(np.full(len(group), 0.3)) + 1e-9 for group in case.populations]
        start = np.concatenate(shares) * size * (10 ** rng.uniform(-1, 1) if "recruitment" in case.kinds else 1)
        (attractor,) = stable
        assert case.solve(start, np.array([200_000]))[-1] == pytest.approx(attractor, abs=1e-4 * size)
