"""Keeps the server from drawing faster than its browser can show, or the page would lag ever more."""

from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.models import CustomJS, Spacer

_MOST_UNSEEN = 2
_PATIENCE = 25
"""A browser that says nothing, as one does for a tab in the background, gets every this many-th redraw."""
_ONCE_PAINTED = "requestAnimationFrame(() => setTimeout(() => { seen.tags = sent.tags }))"


class Receipts:
    """The count of redraws goes out in one model's tags, and comes back in another's."""

    def __init__(self, document: Document) -> None:
        self._sent, self._seen = Spacer(tags=[0], visible=False), Spacer(tags=[0])
        self._count = self._skipped = 0
        answer = CustomJS(args={"sent": self._sent, "seen": self._seen}, code=_ONCE_PAINTED)
        self._sent.js_on_change("tags", answer)
        document.js_on_event(DocumentReady, answer)
        self.layout = self._sent

    def may_draw(self) -> bool:
        """If so, the redraw is counted."""
        is_keeping_up = any(self._seen.tags == [self._count - unseen] for unseen in range(_MOST_UNSEEN))
        self._skipped = 0 if is_keeping_up else (self._skipped + 1) % _PATIENCE
        if not self._skipped:
            self._count += 1
            self._sent.tags = [self._count]
        return not self._skipped
