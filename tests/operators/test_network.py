"""The kernels of the neural operator and of screening, against NumPy."""

import numpy as np
import pytest
from support import small_task

import fastqd
from fastqd.compiled.sorting import sort_falling
from fastqd.operators.neural import network, proposals, scaling
from fastqd.operators.neural.network import BLOCK, UNITS
from fastqd.operators.neural.state import CENTRE, FITNESS, PLACES, SPREAD
from fastqd.operators.screening import candidates, choice, returns

pytestmark = pytest.mark.kernels
SHAPES = pytest.mark.parametrize(("inputs", "outputs"), [(1, 4), (7, 5), (70, 10)])


def random_network(inputs, outputs):
    rng = np.random.default_rng(0)
    weights = rng.normal(0, 0.15, network.weight_count(inputs, outputs)).astype(np.float32)
    net = network.network_for(inputs, outputs, weights)
    net.inputs[:-1] = rng.normal(size=(inputs, BLOCK))
    net.output_pulls[:] = rng.normal(size=(outputs, BLOCK))
    network.forward(net)
    return net


def plain_forward(weights, inputs, outputs):
    """In float64. The last row of `inputs` holds ones."""
    shapes = (len(inputs), UNITS), (UNITS + 1, UNITS), (outputs, UNITS), (outputs, len(inputs))
    parts = np.split(weights.astype(float), np.cumsum([a * b for a, b in shapes]))
    first, second, third, skip = map(np.reshape, parts, shapes)

    def activated(x):
        return np.select([x < -1, x > 1], [0, x], (x + 1) ** 2 / 4) - 0.25

    hidden = np.vstack([activated(first.T @ inputs), np.ones(inputs.shape[1])])
    return third @ activated(second.T @ hidden) + skip @ inputs


@SHAPES
def test_the_forward_pass(inputs, outputs):
    net = random_network(inputs, outputs)
    expected = plain_forward(net.weights, net.inputs, outputs)
    np.testing.assert_allclose(net.outputs, expected, atol=2e-5)


@SHAPES
def test_the_gradients_are_finite_differences(inputs, outputs):
    net, step = random_network(inputs, outputs), 1e-6
    of_inputs = np.empty((inputs, BLOCK), np.float32)
    network.pull_weights(net)
    network.pull_inputs(net, of_inputs)

    def losses(weights, cases):
        return (plain_forward(weights, cases, outputs) * net.output_pulls).sum(axis=0)

    weights, cases = net.weights.astype(float), net.inputs.astype(float)
    before = losses(weights, cases)
    for i in range(0, len(weights), 23):
        moved = weights + step * (np.arange(len(weights)) == i)
        slope = (losses(moved, cases) - before).sum() / step
        assert net.weight_pulls[i] == pytest.approx(slope, abs=1e-3), i
    for j in range(inputs):
        moved = cases + step * (np.arange(inputs + 1) == j)[:, None]
        np.testing.assert_allclose(
            of_inputs[j], (losses(weights, moved) - before) / step, atol=1e-4
        )


def test_its_steps_are_adams():
    net, rng = random_network(7, 5), np.random.default_rng(1)
    moments = np.zeros((2, len(net.weights)), np.float32)
    expected, mean, square = net.weights.astype(float), 0, 0
    for number in range(1, 6):
        net.weight_pulls[:] = pull = rng.normal(size=len(expected))
        network.descend(net, moments, 0.01, number)
        mean, square = 0.9 * mean + 0.1 * pull, 0.99 * square + 0.01 * pull**2
        expected -= 0.01 * mean / (1 - 0.9**number) / np.sqrt(square / (1 - 0.99**number))
    np.testing.assert_allclose(net.weights, expected, atol=1e-4)


@pytest.mark.parametrize("count", [0, 1, 2, 5, 300])
def test_sorting(count):
    rng = np.random.default_rng(count)
    values, rows = rng.integers(50, size=400).astype(float), rng.permutation(400)[:count]
    ordered = rows.copy()
    sort_falling(ordered, values)
    assert sorted(ordered) == sorted(rows)
    np.testing.assert_array_equal(values[ordered], np.sort(values[rows])[::-1])


def test_the_summarys_correlation_is_pearsons():
    rng, errors = np.random.default_rng(0), np.zeros((2, 3))
    guesses = rng.normal(3, 1, (1, 50))
    truths = guesses + rng.normal(size=(1, 50))
    returns.note_errors(errors[0], guesses, truths, 50)
    found = returns.accuracy({"errors": errors, "returns": np.ones((5, 3))})
    assert found["fitness_correlation"] == pytest.approx(np.corrcoef(guesses, truths)[0, 1])
    assert found["descriptor_correlation"] is None


@pytest.fixture
def trained():
    """A search whose network has learned a bowl, and which has opened a plan's first generation."""
    task = small_task(genes=6)
    run = fastqd.evolve(task, operator="neural", niches=(8, 8), evaluations=600, seed=0)
    search = fastqd.MapElites.resume(run)._search
    own = search.variation.own
    scaling.prepare_inputs(own)
    candidates.begin(own, search.counters, search.elites, 100, BLOCK)
    candidates.pick(own, search.counters, 4 * BLOCK)
    return search, own


def test_climbers_follow_the_gradient_less_its_part_that_moves_the_descriptors(trained):
    _, own = trained
    proposals._point_uphill(own, 0, BLOCK)
    parents = own.pool[own.as_offspring.parents[own.first : own.first + BLOCK]]

    def predicted(genes):
        inputs = (genes - own.gene_scales[CENTRE]) / own.gene_scales[SPREAD].mean()
        return plain_forward(own.weights, np.vstack([inputs.T, np.ones(BLOCK)]), own.outputs)

    slopes = np.array([predicted(parents + 1e-6 * e) - predicted(parents) for e in np.eye(6)])
    for case in range(BLOCK):
        uphill, held = slopes[:, FITNESS, case], slopes[:, PLACES:, case]
        rest = uphill - held @ np.linalg.lstsq(held, uphill, rcond=None)[0]
        np.testing.assert_allclose(own.directions[case], rest / np.linalg.norm(rest), atol=1e-2)


def test_the_shortlist_has_each_niches_largest_gain_from_the_best_down(trained):
    search, own = trained
    rng, rows = np.random.default_rng(0), np.arange(own.first, own.last)
    own.niches[rows] = niches = rng.integers(64, size=len(rows))
    own.scores[rows], own.failures[rows] = rng.uniform([-3, 0], [0, 1], (len(rows), 2)).T
    choice.shortlist(own, search.elites, 1)
    gains = own.scores[rows] - np.maximum(search.elites.bars[niches], own.floor[0])
    worth = gains * (1 - own.failures[rows]) ** 3 / (1 + own.misses[niches])
    leaders = [k for k in np.argsort(-worth) if 0 < worth[k] == worth[niches == niches[k]].max()]
    assert len(leaders) > 10 and own.shortlist[: own.listed].tolist() == rows[leaders].tolist()


def test_fitness_is_squashed_by_asinh_and_comes_back(trained):
    _, own = trained
    centre, spread = own.value_scales[:, FITNESS]
    for fitness in -1e4, -2.0, centre, 0.5, 1e4:
        target = scaling.fitness_target(own, fitness, FITNESS)
        assert target == pytest.approx(3 * np.arcsinh((fitness - centre) / (3 * spread)))
        assert scaling.fitness_from(own, target, FITNESS) == pytest.approx(fitness)
