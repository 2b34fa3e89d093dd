"""Just enough SVG for the report: a plotting library would take longer to import than a decomposition takes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup, escape

from emgsort.data.signal import runs

INK, FAINT = "#222222", "#d9dde1"

Limits = tuple[float, float]


def readable(value: float) -> str:
    """Write three significant digits, with no exponent."""
    return np.format_float_positional(value + 0.0, precision=3, fractional=False, trim="-")


def ticks(low: float, high: float, most: int) -> np.ndarray:
    """Return up to about `most` round values between two limits."""
    rough = (high - low) / most
    step = next(step for step in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10, 20]) if step >= rough)
    return np.arange(np.ceil(low / step - 1e-6), np.floor(high / step + 1e-6) + 1) * step + 0.0


def limits(values: np.ndarray, margin: float = 0.05) -> Limits:
    """Return a range that holds the finite values, and is never empty."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 1.0)
    room = margin * (high - low) if high > low else abs(high) / 10 or 1.0
    return low - room, high + room


def thinned(x: np.ndarray, y: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Keep about `most` points of a curve, its peaks among them."""
    if y.size <= most:
        return x, y
    width = 2 * y.size // most + 1
    blocks = np.pad(y, (0, -y.size % width), mode="edge").reshape(-1, width)
    rows = np.unique(np.array([blocks.argmin(axis=1), blocks.argmax(axis=1)]) + width * np.arange(len(blocks)))
    return x[rows], y[rows]


def tag(name: str, content: str = "", /, **attributes: object) -> str:
    """Return an element. Its content and attributes are text, whatever they hold."""
    written = "".join(
        f' {key.strip("_").replace("_", "-")}="{escape(round(value, 2) if isinstance(value, float) else value)}"'
        for key, value in attributes.items()
    )
    return f"<{name}{written}>{escape(content)}</{name}>"


def figure(width: float, height: float, description: str, parts: Iterable[str]) -> Markup:
    attributes = {"viewBox": f"0 0 {width:g} {height:g}", "role": "img", "aria_label": description}
    return Markup(tag("svg", Markup("\n".join(parts)), **attributes))


def text(x: float, y: float, content: object, anchor: str = "middle", **style: object) -> str:
    return tag("text", str(content), x=x, y=y + 4, text_anchor=anchor, **style)


@dataclass(frozen=True)
class Panel:
    """A rectangle of a figure, in pixels, with the ranges of data that it shows."""

    left: float
    top: float
    width: float
    height: float
    x_range: Limits
    y_range: Limits = (0.0, 1.0)

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    def x(self, values: np.ndarray) -> np.ndarray:
        """Return pixels; what lies outside the panel is drawn on its edge."""
        return np.interp(values, self.x_range, (self.left, self.right))

    def y(self, values: np.ndarray) -> np.ndarray:
        return np.interp(values, self.y_range, (self.bottom, self.top))

    def line(self, x: np.ndarray, y: np.ndarray, colour: str, width: float = 1.0, **style: object) -> str:
        """Draw a line that is broken where `y` is NaN."""
        points = [f"{a:.1f} {b:.1f}" for a, b in zip(self.x(x).tolist(), self.y(y).tolist(), strict=True)]
        path = "".join("M" + " ".join(points[first:stop]) for first, stop in runs(np.isfinite(y)))
        return tag("path", d=path, stroke=colour, stroke_width=width, **style)

    def strokes(self, x: np.ndarray, low: np.ndarray | float, high: np.ndarray | float, colour: str) -> str:
        """Draw vertical strokes. Those that would cover each other are drawn once."""
        ends = np.broadcast_arrays((2 * self.x(x)).round() / 2, self.y(np.asarray(low)), self.y(np.asarray(high)))
        rows = np.unique(np.column_stack(ends).round(1), axis=0).tolist()
        return tag("path", d="".join(f"M{a:g} {b:g}V{c:g}" for a, b, c in rows), stroke=colour)

    def dots(self, x: np.ndarray, y: np.ndarray, colour: str, size: float = 3.0) -> str:
        """Draw dots. The more there are, the coarser the grid on which they lie."""
        grid = 0.5 if len(x) < self.width else 2.5
        points = np.column_stack([self.x(x), self.y(y)])[np.isfinite(y)]
        path = "".join(f"M{a:g} {b:g}h0" for a, b in (np.unique((points / grid).round(), axis=0) * grid).tolist())
        return tag("path", d=path, stroke=colour, stroke_width=size, stroke_linecap="round")

    def band(self, x: np.ndarray, colour: str) -> str:
        left, right = self.x(x)
        return tag("rect", x=left, y=self.top, width=max(right - left, 1), height=self.height, fill=colour)

    def x_axis(self, label: str) -> list[str]:
        values = ticks(*self.x_range, 12)
        marks = "".join(f"M{x:.1f} {self.bottom:g}v4" for x in self.x(values))
        return [
            tag("path", d=f"M{self.left:g} {self.bottom:g}H{self.right:g}{marks}", stroke=INK),
            *(text(x, self.bottom + 13, f"{value:.12g}") for x, value in zip(self.x(values), values, strict=True)),
            text(self.left + self.width / 2, self.bottom + 29, label),
        ]

    def y_axis(self, label: str, on_right: bool = False) -> list[str]:
        values = ticks(*self.y_range, max(int(self.height / 35), 2))
        x, anchor = (self.right + 22, "start") if on_right else (self.left - 6, "end")
        grid = "" if on_right else "".join(f"M{self.left:g} {y:.1f}H{self.right:g}" for y in self.y(values))
        return [
            tag("path", d=grid, stroke=FAINT, stroke_width=0.6),
            *(text(x, y, f"{value:.6g}", anchor) for y, value in zip(self.y(values), values, strict=True)),
            self.title(label, on_right),
        ]

    def title(self, label: str, on_right: bool = False) -> str:
        x, y = self.right + 72 if on_right else self.left - 58, self.top + self.height / 2
        return text(x, y, label, transform=f"rotate(-90 {x:g} {y:g})")
