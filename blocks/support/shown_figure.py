"""A figure that a notebook shows, whether or not pyplot has been set up."""

import io

from matplotlib.figure import Figure


class ShownFigure(Figure):
    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """With two dots for each pixel of the page."""
        self.savefig(picture := io.BytesIO(), format="png")
        return picture.getvalue(), {"width": round(self.get_figwidth() * self.dpi / 2)}
