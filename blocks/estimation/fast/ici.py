"""The ICI of a changing channel and its adjoint. `terms` has the shape (terms, columns)."""

from ...detection.grid import MAX_TERMS, SlotGrid
from ...detection.ofdm import clear_subcarriers, get_subcarrier, put_subcarrier
from ...kernels import inline, kernel
from ...kernels.fft import fft, transformed
from ...kernels.lanes import LaneArray, load, store


@kernel
def to_window(grid: SlotGrid, elements: LaneArray, window: LaneArray) -> None:
    """The samples of those elements."""
    _synthesise(grid, elements)
    for n in range(len(window)):
        store(window, n, transformed(grid.transform.plan, n))


@kernel
def _synthesise(grid: SlotGrid, elements: LaneArray) -> None:
    transform = grid.transform
    clear_subcarriers(transform)
    for k in range(grid.columns):
        put_subcarrier(transform, k, load(elements, k))
    fft(transform.plan)


@kernel
def mix_terms(grid: SlotGrid, terms: LaneArray, window: LaneArray) -> None:
    """Add to `terms[0]` what the others spill. `window` is working memory."""
    transform, memory, size = grid.transform, grid.transform.plan.memory, len(window)
    to_window(grid, terms[1], window)
    _synthesise(grid, terms[2])
    for n in range(size):
        linear, square = load(window, n), transformed(transform.plan, n)
        store(window, n, linear * _shape(1, n, size) + square * _shape(2, n, size))
    for n in range(size):
        store(memory, n, load(window, n))
    fft(transform.plan)
    for k in range(grid.columns):
        store(terms, (0, k), load(terms, (0, k)) + get_subcarrier(transform, k))


@kernel
def match_terms(grid: SlotGrid, terms: LaneArray, window: LaneArray) -> None:
    """Fill the other terms with `terms[0]` as each of them sees it, and `window` with its samples."""
    transform, memory, size = grid.transform, grid.transform.plan.memory, len(window)
    to_window(grid, terms[0], window)
    for term in range(1, MAX_TERMS):
        for n in range(size):
            store(memory, n, load(window, n) * _shape(term, n, size))
        fft(transform.plan)
        for k in range(grid.columns):
            store(terms, (term, k), get_subcarrier(transform, k))


@inline
def _shape(term: int, n: int, size: int) -> float:
    time = (2 * n + 1) * (1 / size) - 1
    return time if term == 1 else 1.5 * time * time - 0.5
