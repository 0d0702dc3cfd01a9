"""The right argument under the wrong function, which no fit of the numbers can mend.

An approximation often finds what a root or a logarithm is taken of, and puts it in a denominator,
say. So a part of a formula is compared with a few other functions of its own arguments.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from sr._fitting.scanning import measure_gains
from sr._fitting.slopes import Site, Slopes, normalise, span
from sr._formula.primitives import FUNCTIONS, PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, columns, replace_subtree, rooted, vertex
from sr._tuning import TUNING

#: From an argument's zero to the nearest row, against the median row.
_GAPS = np.array([0.005, 0.1, 1.0])


class _Link(NamedTuple):
    """A function of a positive argument, as a head and the weight of its edge."""

    head: str
    weight: float

    def evaluate(self, arguments: np.ndarray) -> np.ndarray:
        if self.head == PRODUCT:
            return arguments**self.weight
        return np.asarray(FUNCTIONS[self.head].value(self.weight * arguments))


_LINKS = (
    _Link(PRODUCT, 0.5),
    _Link(PRODUCT, -1.0),
    _Link(PRODUCT, -0.5),
    _Link("log", 1.0),
    _Link("exp", -1.0),
)


class _Bend(NamedTuple):
    """A link of rate·argument + shift, in place of the part at a site."""

    #: The sum of squares that is left, to first order in the other numbers.
    error: float
    site: Site
    argument: Site
    link: _Link
    rate: float
    shift: float

    def apply(self, formula: Tree) -> Tree:
        """With the offset and the coefficient that make it most like the part that it replaces."""
        (values, slopes), site = _measure_part(self.site), self.site
        curve = self.link.evaluate(self.rate * self.argument.values + self.shift)
        design, sizes = normalise(slopes * [np.ones(len(curve)), curve, values])
        weights = np.linalg.lstsq(design[:2].T, design[2])[0]
        offset, scale = (weights * sizes[2] / sizes[:2]).tolist()
        line = vertex(SUM, [Edge(self.argument.child, self.rate), Edge(ONE, self.shift)])
        bent = vertex(self.link.head, [Edge(line, self.link.weight)])
        part = vertex(SUM, [Edge(ONE, offset), Edge(bent, scale)])
        edges = list(site.parent.edges)
        edges[site.path[-1]] = Edge(part, site.weight / site.power)
        return replace_subtree(formula, site.path[:-1], vertex(site.parent.head, edges))


def list_bends(
    slopes: Slopes, functions: Collection[str], generator: np.random.Generator
) -> Iterator[Tree]:
    """The formula with another function at one of a few random sites, the likeliest first."""
    links = [link for link in _LINKS if link.head == PRODUCT or link.head in functions]
    sites = [site for site in slopes.sites if site.child.edges]
    is_monomial = [s.child.head == PRODUCT and s.child.structure.count("(") == 1 for s in sites]
    order = np.argsort(generator.exponential(size=len(sites)) * np.where(is_monomial, 3, 1))
    bends = [
        bend
        for index in order[: TUNING.bent_sites]
        for bend in _compare_links(sites[index], links, slopes)
        if bend.error < TUNING.bend_loss * (slopes.residuals @ slopes.residuals)
    ]
    # A part and its only argument give equal bends.
    distinct = {f"{bend.error:.6g}": bend for bend in sorted(bends, key=lambda bend: bend.error)}
    return (bend.apply(slopes.formula) for bend in distinct.values())


def _measure_part(site: Site) -> tuple[np.ndarray, np.ndarray]:
    """The values of the child with its exponent, and the formula's slopes by them."""
    values = site.values**site.power
    return values, site.slopes * site.values / (site.power * values)


def _compare_links(site: Site, links: list[_Link], slopes: Slopes) -> Iterator[_Bend]:
    """The best bend by each link, of each subtree that reads all of the part's columns."""
    values, outer = _measure_part(site)
    [effect, level], sizes = normalise(np.array([outer * values, outer]))
    # The part's own numbers go with it, and so does the coefficient that scales it.
    jacobian = normalise(slopes.jacobian)[0]
    stays = np.square(jacobian @ effect) < 0.9999 * np.square(jacobian).sum(1) * (effect @ effect)
    stays[: len(slopes.numbers)] &= [not site.holds(number) for number in slopes.numbers]
    basis = span(np.vstack([jacobian[stays], level]))
    target = slopes.residuals + sizes[0] * effect
    target -= basis @ (target @ basis)
    read = set(columns(rooted(site.child)))
    for argument in slopes.sites:
        if not (site.holds(argument) and set(columns(rooted(argument.child))) == read):
            continue
        rates, shifts = _lay_lines(argument.values)
        lines = np.outer(rates, argument.values) + shifts[:, None]
        curves = normalise(np.vstack([link.evaluate(lines) for link in links]) * level)[0]
        for link, gains in zip(links, measure_gains(curves, target, basis).reshape(len(links), -1)):
            is_as_it_was = link.head == argument.parent.head and (
                link.head != PRODUCT or (argument is site and link.weight == site.weight)
            )
            if not is_as_it_was:
                best = gains.argmax()
                error, line = target @ target - gains[best], (rates[best], shifts[best])
                yield _Bend(error, site, argument, link, *map(float, line))


def _lay_lines(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rates and shifts that make the values positive, with their zero beyond either end."""
    ordered = np.sort(values[np.isfinite(values)])
    low, middle, high = ordered[[0, len(ordered) // 2, -1]] if len(ordered) else np.zeros(3)
    ends = np.repeat([low, high], len(_GAPS))
    rates = 1 / (middle - ends)
    return rates, np.tile(_GAPS, 2) - rates * ends
