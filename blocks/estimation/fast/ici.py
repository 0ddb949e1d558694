"""The ICI of a changing channel and its adjoint. `terms` has the shape (terms, columns)."""

from ...detection.grid import MAX_TERMS, SlotGrid
from ...detection.ofdm import clear_subcarriers, get_subcarrier, put_subcarrier
from ...kernels import inline, kernel
from ...kernels.fft import fft
from ...kernels.lanes import LaneArray, load, store


@kernel
def to_window(grid: SlotGrid, elements: LaneArray) -> int:
    """Returns the half of the FFT's memory that holds the samples of those elements."""
    transform = grid.transform
    clear_subcarriers(transform)
    for k in range(grid.columns):
        put_subcarrier(transform, k, load(elements, k))
    return fft(transform.plan)


@kernel
def mix_terms(grid: SlotGrid, terms: LaneArray, window: LaneArray) -> None:
    """Add to `terms[0]` what the others spill. `window` is working memory."""
    transform, memory, size = grid.transform, grid.transform.plan.memory, len(window)
    half = to_window(grid, terms[1])
    for n in range(size):
        store(window, n, load(memory, (half, n)) * _shape(1, n, size))
    half = to_window(grid, terms[2])
    for n in range(size):
        store(memory, (0, n), load(window, n) + load(memory, (half, n)) * _shape(2, n, size))
    half = fft(transform.plan)
    for k in range(grid.columns):
        store(terms, (0, k), load(terms, (0, k)) + get_subcarrier(transform, half, k))


@kernel
def match_terms(grid: SlotGrid, terms: LaneArray, window: LaneArray) -> None:
    """Fill the other terms with `terms[0]` as each of them sees it, and `window` with its samples."""
    transform, memory, size = grid.transform, grid.transform.plan.memory, len(window)
    half = to_window(grid, terms[0])
    for n in range(size):
        store(window, n, load(memory, (half, n)))
    for term in range(1, MAX_TERMS):
        for n in range(size):
            store(memory, (0, n), load(window, n) * _shape(term, n, size))
        half = fft(transform.plan)
        for k in range(grid.columns):
            store(terms, (term, k), get_subcarrier(transform, half, k))


@inline
def _shape(term: int, n: int, size: int) -> float:
    time = (2 * n + 1) * (1 / size) - 1
    return time if term == 1 else 1.5 * time * time - 0.5
