"""The hard-sphere pipeline: propose, overlap, screen, weigh, accumulate."""

import numpy as np

from virialkit.arrays import Array
from virialkit.coefficients.kernels.graph_weights import (
    HIGH,
    LOW,
    STRATUM,
    WEIGHT,
    cache_slot,
    relabel,
    weigh,
)
from virialkit.coefficients.kernels.overlaps import RINGS, surviving_graphs
from virialkit.coefficients.kernels.propose import BondTable, Layout, propose
from virialkit.simd.compiler import inline, kernel, stage
from virialkit.simd.random import random_bits, seeded_state
from virialkit.simd.vector import LANES, count_bits, store

HITS = 3  # the totals have a column for each stratum, and then this one
_THINNED_FROM = 9


@inline
def _halvings(edges: int, order: int, stratum: int) -> int:
    """A graph is weighed with probability 2^-halvings, and then counts 2^halvings times.

    At high orders weighing dominates the cost. Dense graphs are most of it, yet their weights are
    small, and they nearly always have the Hamiltonian cycle that leaves them to the rings.
    """
    if stratum != RINGS:
        return min(max(edges - 2 * order + 2, 0), 5)
    if 2 * edges == order * (order - 1):
        return 0
    return min(max(2 * edges - 3 * order, 0) // (order + 2), 3 if order > 10 else 2)


@inline
def _copy_entry(target: Array, slot: np.uint64, source: Array, row: int | np.uint64) -> None:
    for column in range(4):
        target[slot, column] = source[row, column]


@inline
def _credit(
    totals: Array, batch: int, stratum: int, halvings: int, entries: Array, row: int | np.uint64
) -> None:
    weight = entries[row, WEIGHT] if entries[row, STRATUM] == stratum else 0
    totals[np.uint64(batch), np.uint64(stratum)] += weight << halvings
    totals[np.uint64(batch), HITS] += weight != 0


@stage
def _settle(queue: Array, count: int, order: int, cache: Array, totals: Array) -> None:
    """Weigh the queued graphs, cache them and credit their batches."""
    weigh(queue, order)
    for row in range(count):
        _copy_entry(cache, cache_slot(cache, queue[row, LOW], queue[row, HIGH]), queue, row)
        _credit(totals, queue[row, 4], queue[row, 5], queue[row, 6], queue, row)


@kernel
def sample_hard(
    key: Array, first: int, count: int, table: BondTable, layout: Layout, near: Array, cache: Array
) -> Array:
    """Summed weights of batches first..first+count-1.

    `near` caches graphs as drawn and `cache` after relabelling. Neither affects the result.
    """
    order = layout.order
    totals = np.zeros((count, HITS + 1), np.int64)
    queue = np.zeros((LANES, 7), np.int64)  # cache entries, then batch, stratum and halvings
    work, coins = np.empty((5, 66), np.uint32), np.empty(LANES, np.uint32)
    waiting = len(queue) - LANES  # zero, but a literal would compile _settle a second time
    for batch in range(count):
        state = seeded_state(key, first + batch)
        graphs = surviving_graphs(propose(state, table, layout), layout)
        for row in range(len(graphs)):
            drawn_low, drawn_high, stratum = graphs[row, 0], graphs[row, 1], graphs[row, 2]
            halvings = 0
            if order >= _THINNED_FROM:
                if row % LANES == 0:
                    store(coins, 0, random_bits(state))
                halvings = _halvings(count_bits(drawn_low) + count_bits(drawn_high), order, stratum)
                if coins[row % LANES] & ((1 << halvings) - 1):
                    continue
            slot = cache_slot(near, drawn_low, drawn_high)
            if near[slot, LOW] != drawn_low or near[slot, HIGH] != drawn_high:
                low, high = relabel(drawn_low, drawn_high, order, work)
                known = cache_slot(cache, low, high)
                if cache[known, LOW] != low or cache[known, HIGH] != high:
                    queue[waiting, LOW], queue[waiting, HIGH] = low, high
                    queue[waiting, 4], queue[waiting, 5], queue[waiting, 6] = (
                        batch,
                        stratum,
                        halvings,
                    )
                    waiting += 1
                    if waiting == LANES:
                        _settle(queue, waiting, order, cache, totals)
                        waiting = 0
                    continue
                _copy_entry(near, slot, cache, known)
                near[slot, LOW], near[slot, HIGH] = drawn_low, drawn_high
            _credit(totals, batch, stratum, halvings, near, slot)
    if waiting:
        _settle(queue, waiting, order, cache, totals)
    return totals
