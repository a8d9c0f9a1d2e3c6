"""Ratios, each beside the bound that the project sets itself."""

from collections.abc import Iterable
from typing import NamedTuple


class Ratio(NamedTuple):
    measure: str
    value: float
    least: float | None = None
    most: float | None = None

    @property
    def holds(self) -> bool:
        return (self.least or 0) <= self.value <= (self.most or self.value)


def summarise(ratios: Iterable[Ratio]) -> None:
    print("\n| Measure | Ratio | Aim |\n|---|--:|---|")
    for ratio in ratios:
        bounds = ("least", ratio.least), ("most", ratio.most)
        aim = "".join(f"at {side} {bound:g}" for side, bound in bounds if bound)
        print(f"| {ratio.measure} | {ratio.value:.2f} | {aim}{'' if ratio.holds else ', MISSED'} |")
