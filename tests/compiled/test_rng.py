import itertools

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import special, stats

import fastqd
from fastqd.compiled import rng

pytestmark = pytest.mark.kernels


def normals(stream, count):
    out = np.empty(count)
    rng.fill_normal(stream, out, 0, count)
    return out


def splitmix(stream, count):
    z = np.uint64(stream) + np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> 27) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> 31


def test_words_are_splitmix64():
    assert rng.word(0, 0) % 2**64 == 0xE220A8397B1DCDAF  # the generator's first output for seed 0
    assert [rng.word(99, i) % 2**64 for i in range(50)] == splitmix(99, 50).tolist()


def test_uniform_numbers_are_the_top_53_bits():
    out = np.empty(101)
    rng.fill_uniform(7, out, 0, 101)
    np.testing.assert_array_equal(out, (splitmix(7, 101) >> 11) / 2**53)


def test_normal_numbers_are_box_muller():
    words, lanes = splitmix(5, 1000)[:, None], np.arange(32, dtype=np.uint64)
    z = (splitmix(0, 32) << 6 | 2 * lanes + 1).astype(np.uint32) * (words | 1).astype(np.uint32)
    bits = (z ^ z >> 16 ^ (words >> 32).astype(np.uint32)) * np.uint32(0x735A2D97)
    radius = np.sqrt(-2 * np.log(((bits[:, :16] >> 1) + 0.5) / 2**31))
    angle = bits[:, 16:].astype(np.int32) * np.pi / 2**31
    expected = np.hstack([radius * np.cos(angle), radius * np.sin(angle)]).ravel()
    np.testing.assert_allclose(normals(5, 32_000), expected, atol=2e-5)


def test_distribution_and_tails():
    sample = normals(1, 8_000_000)
    assert stats.kstest(sample[:500_000], "norm").pvalue > 0.001
    edges = np.array([-np.inf, -4.5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 4.5, np.inf])
    expected = np.diff(stats.norm.cdf(edges)) * len(sample)
    assert stats.chisquare(np.histogram(sample, edges)[0], expected).pvalue > 0.001


@pytest.mark.parametrize("lag", [1, 2, 16, 32])  # 16 apart are the two halves of one pair
def test_neighbours_are_independent(lag):
    sample = normals(2, 1_000_000)
    for values in sample, sample**2:
        assert abs(np.corrcoef(values[:-lag], values[lag:])[0, 1]) < 0.004


def test_every_two_numbers_from_one_word_are_independent():
    """The p-values of all 496 tables of 16 by 16 equally likely cells must be uniform."""
    cells = (special.ndtr(normals(4, 32 * 100_000).reshape(-1, 32).T) * 16).astype(int, order="C")
    pairs = itertools.combinations(cells, 2)
    chances = stats.chisquare([np.bincount(16 * a + b) for a, b in pairs], axis=1).pvalue
    assert chances.min() > 0.001 / len(chances)
    assert stats.kstest(chances, "uniform").pvalue > 0.001


def test_all_numbers_from_one_word_are_independent():
    """A step's length and direction depend on all its numbers at once."""
    blocks = normals(6, 32 * 200_000).reshape(-1, 32)
    for values, cdf in (
        (blocks.sum(axis=1) / 32**0.5, special.ndtr),
        ((blocks**2).sum(axis=1), stats.chi2(32).cdf),
        (blocks.max(axis=1), lambda x: special.ndtr(x) ** 32),
    ):
        assert stats.kstest(values, cdf).pvalue > 0.001


def test_neighbouring_seeds_and_batches_are_independent():
    draws = []
    for seed in range(12):
        search = fastqd.MapElites([(0, 1)] * 100, [(0, 1)], niches=1, initial=300, seed=seed)
        for _ in range(3):
            draws.append(search.ask().ravel())
            search.tell(np.zeros(100), np.zeros(100))
    assert np.abs(np.corrcoef(draws) - np.eye(36)).max() < 0.045  # 4.5 standard errors


@given(st.integers(0, 1500), st.integers(0, 2 * rng.NORMALS_AT_ONCE + 100))
@example(31, rng.NORMALS_AT_ONCE)  # fills the room
def test_any_range_is_a_slice_of_the_whole(first, length):
    size = first + length + 40
    out = np.full(size, np.nan)
    rng.fill_normal(3, out, first, first + length)
    np.testing.assert_array_equal(out[first:][:length], normals(3, size)[first:][:length])
    assert np.isnan(out[:first]).all() and np.isnan(out[first + length :]).all()
