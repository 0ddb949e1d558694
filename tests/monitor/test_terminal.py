import pytest
from rich.console import Console

from bemrx.monitor.terminal import _Panel, live_view
from tests.monitor.made_up import row, subframe, summary_of


@pytest.mark.parametrize(("height", "users", "fewest_listed"), [(24, 3, 3), (24, 30, 8), (60, 30, 30)])
def test_the_panel_fits_the_terminal_and_lists_the_users(height, users, fewest_listed):
    rows = [row(0x4600 + user, pn_bandwidth_hz=1) for user in range(users)]
    summary = summary_of(subframe(rows, sync={"locked": True}, progress=0.5, notes=["[red]one", "two"]))
    console = Console(width=80, height=height)
    with console.capture() as shown:
        console.print(_Panel("title", "footer", console).draw(summary))
    text = shown.get()
    assert text.count("\n") <= height and text.count("0x46") >= fewest_listed
    assert all(words in text for words in ("Recent BLER", "PCI 1", "SNR dB", "Progress", "[red]one"))
    assert (f"and {users - text.count('0x46')} more" in text) == (text.count("0x46") < users)


def test_a_notebook_gets_one_line_with_a_bar(capsys):
    with live_view(lambda: summary_of(subframe([row()], progress=0.5)), "title", in_notebook=True):
        pass
    shown = capsys.readouterr().err
    assert shown.startswith("\r##########.......... BLER 0") and shown.count("\n") == 1
