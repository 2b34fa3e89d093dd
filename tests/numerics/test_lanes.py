"""Compiled lanes and references against their plain twins."""

from typing import NamedTuple

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emgsort.numerics.lanes import (
    NARROW,
    below,
    filled,
    first_reaching,
    highest,
    interleaved,
    larger,
    load,
    logarithm,
    root,
    smaller,
    store,
    total,
)
from emgsort.numerics.references import by_reference


class Pair(NamedTuple):
    values: np.ndarray
    first: int


@numba.njit(_nrt=False)
def everything(fields, limit, out):
    pair = by_reference(fields)
    one, other = load(pair.values, pair.first, NARROW), load(pair.values, 0, NARROW)
    mixed = (one + other) * other / (one * one + 1) - filled(limit, NARROW)
    mixed += below(one, other) * 3
    mixed -= larger(one, limit) - below(other, limit)
    mixed += smaller(one, other) + smaller(one, limit) + root(one * one)
    store(out, 1, interleaved(mixed, larger(one, other)))
    return total(one), highest(one), first_reaching(one, limit)


@numba.njit
def among_whole_numbers(values, least):
    lanes = load(values, 0, NARROW)
    return highest(lanes), first_reaching(lanes, least)


@given(st.integers(0, 999), st.integers(0, 12), st.floats(-3, 3, width=32))
def test_arithmetic(seed, first, limit):
    pair = Pair(np.random.default_rng(seed).normal(size=20).astype(np.float32), first)
    found, expected = np.zeros((2, 2 * NARROW + 2), np.float32)
    assert everything(pair, limit, found) == pytest.approx(everything.py_func(pair, limit, expected), abs=1e-5)
    np.testing.assert_allclose(found, expected, atol=1e-5)


@numba.njit
def take_logarithms(values):
    store(values, 0, logarithm(load(values, 0, NARROW)))


@given(st.lists(st.floats(2.0**-120, 2.0**120, width=32), min_size=NARROW, max_size=NARROW))
def test_logarithm(values):
    take_logarithms(found := np.array(values, np.float32))
    np.testing.assert_allclose(found, np.log(values), rtol=1e-6, atol=1e-7)


@given(st.lists(st.integers(-(2**31), 2**31 - 1), min_size=NARROW, max_size=NARROW), st.integers(-9, 9))
def test_whole_numbers_are_compared_exactly(values, least):
    first = next((i for i, value in enumerate(values) if value >= least), NARROW)
    assert among_whole_numbers(np.array(values, np.int32), least) == (max(values), first)


@pytest.mark.parametrize("first", [-1, 3])
def test_the_twins_check_both_bounds(first):
    with pytest.raises(IndexError):
        load(np.zeros(10), first, NARROW)


@pytest.mark.parametrize("kind", [np.float64, np.int32, np.int16])
def test_lanes_are_not_stored_in_an_array_of_another_type(kind):
    values = np.zeros(2 * NARROW, kind)
    with pytest.raises(numba.TypingError, match="Give both one type"):
        numba.njit(lambda out: store(out, 0, filled(1, NARROW)))(values)


def test_lanes_are_not_stored_in_a_read_only_array():
    values = np.frombuffer(bytes(4 * NARROW), np.float32)
    with pytest.raises(numba.TypingError, match="read-only"):
        numba.njit(lambda out: store(out, 0, filled(1, NARROW)))(values)


def test_a_reference_keeps_the_arrays_that_its_kernel_made():
    @numba.njit
    def first_of_own(size):
        pair = by_reference(Pair(np.ones(size), 0))
        other = np.full(size, 7.0)  # It would get the memory of the first, if that were freed.
        return pair.values[size // 2], other[0]

    assert first_of_own(50) == (1, 7)


def test_a_reference_cannot_outlive_its_kernel():
    leaking = numba.njit(_nrt=False)(lambda fields: by_reference(fields))
    with pytest.raises(numba.NumbaError, match="cannot return"):
        numba.njit(_nrt=False)(lambda fields: leaking(fields).first)(Pair(np.ones(3), 0))
