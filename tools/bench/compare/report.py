"""Measurements, their medians, and the table and chart that show them."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from html import escape


@dataclass(frozen=True)
class Row:
    """Henge's figure beside a baseline. `goal` bounds their ratio: from below for a rate."""

    work: str
    unit: str
    henge: float
    baseline: float
    against: str
    goal: float | None = None

    @property
    def is_rate(self) -> bool:
        return self.unit == "/s"

    @property
    def ratio(self) -> float:
        return self.henge / self.baseline

    @property
    def is_short(self) -> bool:
        if self.goal is None:
            return False
        return self.ratio < self.goal if self.is_rate else self.ratio > self.goal

    def line(self) -> str:
        goal = "" if self.goal is None else f"{'≥' if self.is_rate else '≤'} {self.goal:g}"
        goal += ", **short**" if self.is_short else ""
        baseline = f"{self.show(self.baseline)}, {self.against}"
        return f"| {self.work} | {self.show(self.henge)} | {baseline} | {self.ratio:.2f} | {goal} |"

    def show(self, figure: float) -> str:
        if self.is_rate:
            return f"{figure / 1000:,.{0 if figure >= 10_000 else 2}f}k/s"
        return f"{figure:.{0 if figure >= 100 else 1 if figure >= 10 else 2}f} {self.unit}"


HEADING = "| Work | Henge | Baseline | Ratio | Goal |\n|---|--:|---|--:|---|"

Experiment = Callable[[], Iterator[Row]]


def medians(experiment: Experiment, rounds: int) -> list[Row]:
    runs = [list(experiment()) for _ in range(rounds)]
    return [
        replace(
            repeats[0],
            henge=statistics.median(row.henge for row in repeats),
            baseline=statistics.median(row.baseline for row in repeats),
        )
        for repeats in zip(*runs)
    ]


def chart(rows: list[Row]) -> str:
    """An SVG with a pair of bars for each row, each pair to its own scale."""
    left, width, pitch = 290, 300, 46
    shapes = []

    def text(x: float, y: float, words: str, anchor: str) -> None:
        shapes.append(f'<text x="{x:.0f}" y="{y}" text-anchor="{anchor}">{escape(words)}</text>')

    for number, row in enumerate(rows):
        top = 14 + number * pitch
        text(left - 10, top + 21, row.work + ("" if row.is_rate else " (less is better)"), "end")
        bars = [(row.henge, "Henge", "#1f6feb"), (row.baseline, row.against, "#9aa4b1")]
        for y, (figure, name, colour) in zip((top, top + 17), bars):
            length = round(width * figure / max(row.henge, row.baseline))
            shapes.append(f'<path d="M{left} {y}h{length}v15H{left}z" fill="{colour}"/>')
            text(left + length + 6, y + 12, f"{name} {row.show(figure)}", "start")
    size = f'width="760" height="{14 + len(rows) * pitch}"'
    style = 'font-family="sans-serif" font-size="12"'
    start = f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>'
    return "\n".join([start, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])
