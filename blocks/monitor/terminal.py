"""The live view on standard error: a panel on a terminal, one line in a notebook, and else plain lines."""

import json
import math
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ..support.text import printable
from .summary import Summary
from .tables import as_text, users_text
from .wording import describe, explain, rate

_REFRESH_S, _LINE_S = 0.25, 2.0
_BARS = "▁▂▃▄▅▆▇█"
_TREND_POINTS, _TREND_DECADES = 36, 3
_WIDTH, _FEWEST_USERS, _BAR_CELLS = 80, 8, 20
_LESSER = ("Learned", "Estimator", "Trend", "Blocks", "EVM", "HARQ", "Throughput")


@contextmanager
def live_view(
    summary: Callable[[], Summary], title: str, footer: str = "", in_notebook: bool = False
) -> Iterator[None]:
    """Draws from a thread of its own, so that a slow terminal never holds up a block."""
    console, done = Console(stderr=True, force_jupyter=False), threading.Event()
    show: Callable[[Summary], None]
    with ExitStack() as stack:
        if in_notebook:
            stack.callback(lambda: _rewrite_line(summary(), end="\n"))
            show, interval_s = _rewrite_line, _REFRESH_S
        elif console.is_terminal and not console.is_dumb_terminal:
            live = stack.enter_context(
                Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
            )
            console.show_cursor()  # this process may be killed, and could not give it back
            panel = _Panel(title, footer, console)
            show, interval_s = (lambda now: live.update(panel.draw(now), refresh=True)), _REFRESH_S
        else:
            show, interval_s = _print_line, _LINE_S

        def keep_showing() -> None:
            with suppress(OSError):
                while not done.wait(interval_s):
                    show(summary())

        thread = threading.Thread(target=keep_showing, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def print_summary(summary: Summary, title: str, as_json: bool) -> None:
    """On standard error, and with `as_json` also on standard output."""
    print(printable(title), *(f"  {line}".rstrip() for line in as_text(summary)), sep="\n", file=sys.stderr)
    if as_json:
        print(json.dumps(summary.to_dict()), flush=True)


def _print_line(summary: Summary) -> None:
    if summary.estimator:
        print(_one_line(summary, ("Recent BLER", "Users", "SNR", "Speed")), file=sys.stderr, flush=True)


def _rewrite_line(summary: Summary, end: str = "") -> None:
    done = round(_BAR_CELLS * min(max(summary.progress or 0, 0), 1))
    bar = ("#" * done).ljust(_BAR_CELLS, ".") + " " if summary.progress is not None else ""
    with suppress(OSError):
        print(f"\r{bar}{_one_line(summary, ('Users', 'SNR')):<90}", end=end, file=sys.stderr, flush=True)


def _one_line(summary: Summary, labels: tuple[str, ...]) -> str:
    parts = [f"BLER {rate(summary.bler, summary.bler_interval)}", f"{summary.blocks} blocks"]
    lines = describe(summary, live=True)
    parts += [f"{label.lower()} {lines[label]}" for label in labels if label in lines]
    parts += [f"{summary.lost_subframes} subframes lost"] * bool(summary.lost_subframes)
    parts += [] if summary.progress is None else [f"{summary.progress:.0%} done"]
    return " | ".join(" ".join(part.split()) for part in parts)


class _Panel:
    def __init__(self, title: str, footer: str, console: Console) -> None:
        self._console = console
        self._title, self._footer = Text(printable(title), "bold"), Text(printable(footer), "dim")
        self._trend: deque[str] = deque(maxlen=_TREND_POINTS)

    @property
    def _width(self) -> int:
        """With room for the terminal's echo of Ctrl-C. If that wrapped, a line would be left behind."""
        return min(self._console.width - len("^C"), _WIDTH)

    def draw(self, summary: Summary) -> RenderableType:
        if not summary.estimator:  # blocks that are starting may have something to say
            return Text()
        lines = self._lines(summary)
        terms = [Text(" ".join(explain(summary)), "dim")]
        notes = [Text(printable(note), "yellow") for note in summary.notes[-3:]]
        # Where the terminal is short, the terms and then the lesser lines give way to the users.
        wanted = len(users_text(summary, _FEWEST_USERS))
        terms *= self._spare(_table(lines), *terms, *notes) >= wanted
        for label in _LESSER[: max(wanted - self._spare(_table(lines), *notes), 0)]:
            lines.pop(label, None)
        spare = self._spare(table := _table(lines), *terms, *notes)
        listed = users_text(summary, max(spare - 1 - (summary.user_count >= spare), 1))
        users = [Text(line, "" if index else "cyan", no_wrap=True) for index, line in enumerate(listed)]
        body = Group(table, *users, *terms, *notes)
        return Panel(body, title=self._title, subtitle=self._footer, title_align="left", width=self._width)

    def _lines(self, summary: Summary) -> dict[str, RenderableType]:
        lines: dict[str, RenderableType] = {}
        for label, text in describe(summary, live=True).items():
            is_alarm = label == "Losses" and text != "none"
            lines[label] = Text(text, "bold" if "BLER" in label else "yellow" if is_alarm else "")
            if label == "Recent BLER" and summary.recent_bler is not None:
                height = 1 + math.log10(max(summary.recent_bler, 10**-_TREND_DECADES)) / _TREND_DECADES
                self._trend.append(_BARS[round(height * (len(_BARS) - 1))])
                lines["Trend"] = Text.assemble(("".join(self._trend), "magenta"), ("  0.001 to 1", "dim"))
        if summary.progress is not None:
            lines["Progress"] = bar = Table.grid(padding=(0, 1))
            bar.add_row(ProgressBar(1, summary.progress, _TREND_POINTS), f"{summary.progress:.0%}")
        return lines

    def _spare(self, *parts: RenderableType) -> int:
        """The terminal's lines that a panel of these would leave."""
        inside = self._console.options.update_width(self._width - 4)
        return self._console.height - 2 - len(self._console.render_lines(Group(*parts), inside))


def _table(lines: dict[str, RenderableType]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan", no_wrap=True)
    table.add_column()
    for label, shown in lines.items():
        table.add_row(Text(label), shown)
    return table
