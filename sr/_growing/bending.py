"""The right argument under the wrong function, which no fit of the numbers can mend.

An approximation often finds what a root or a logarithm is taken of, and puts it in a denominator,
say. So a part of a formula is compared with a few other functions of its own arguments.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from sr._formula.primitives import PRODUCT, SUM
from sr._formula.tree import ONE, Edge, Tree, replace_subtree, vertex
from sr._growing.links import LINKS, Link, Trials
from sr._growing.selection import Selection, normalise
from sr._growing.slopes import Site, Slopes
from sr._tuning import TUNING

#: Before its fit, a bend may raise the error by this factor. One that swaps a function for another
#: may also miss this share of what the part explains.
_LOSS, _SWAP_LOSS = 3, 0.01


class _Bend(NamedTuple):
    """A link of rate·argument + shift, in place of the part at a site."""

    #: The sum of squares that is left, to first order in the other numbers.
    error: float
    site: Site
    argument: Site
    link: Link
    rate: float
    shift: float

    @property
    def is_swap(self) -> bool:
        """Whether the link takes another function's place, rather than wrapping the part."""
        return _is_swap(self.site, self.argument)

    def apply(self, formula: Tree, has_offset: bool) -> Tree:
        """With the offset and the coefficient that make it most like the part that it replaces."""
        (values, slopes), site = _measure_part(self.site), self.site
        curve = self.link.evaluate(self.rate * self.argument.values + self.shift)
        design, sizes = normalise(slopes * [np.full(len(curve), has_offset), curve, values])
        weights = np.linalg.lstsq(design[:2].T, design[2])[0]
        offset, scale = (weights * sizes[2] / sizes[:2]).tolist()
        line = vertex(SUM, [Edge(self.argument.child, self.rate), Edge(ONE, self.shift)])
        bent = vertex(self.link.head, [Edge(line, self.link.weight)])
        part = vertex(SUM, [Edge(ONE, offset), Edge(bent, scale)])
        edges = list(site.parent.edges)
        edges[site.path[-1]] = Edge(part, site.weight / site.power)
        return replace_subtree(formula, site.path[:-1], vertex(site.parent.head, edges))


def list_bends(
    slopes: Slopes, functions: Collection[str], generator: np.random.Generator, has_offset: bool
) -> Iterator[Tree]:
    """The formula with another function at one of a few random sites, the likeliest first.

    An offset beside the new function eases its fit, but in noise it costs more than a bend gains.
    """
    links = [link for link in LINKS if link.head == PRODUCT or link.head in functions]
    sites = [site for site in slopes.sites if site.child.edges]
    is_monomial = [s.child.head == PRODUCT and s.child.structure.count("(") == 1 for s in sites]
    order = np.argsort(generator.exponential(size=len(sites)) * np.where(is_monomial, 3, 1))
    comparison = _Comparison(slopes, links, has_offset)
    bends = [b for index in order[: TUNING.bent_sites] for b in comparison.bend(sites[index])]
    # A part and its only argument give equal bends.
    distinct = {f"{bend.error:.6g}": bend for bend in sorted(bends, key=lambda bend: bend.error)}
    # A wrap keeps all that the part could do, so it would always seem better than a swap.
    swaps, wraps = ([b for b in distinct.values() if b.is_swap == kind] for kind in (True, False))
    swaps.sort(key=lambda bend: bend.error * generator.exponential())
    turns = filter(None, chain.from_iterable(zip_longest(swaps, wraps)))
    return (bend.apply(slopes.formula, has_offset) for bend in turns)


def _is_swap(site: Site, argument: Site) -> bool:
    return argument is not site or site.power != 1


def _measure_part(site: Site) -> tuple[np.ndarray, np.ndarray]:
    """The values of the child with its exponent, and the formula's slopes by them."""
    values = site.values**site.power
    return values, site.slopes * site.values / (site.power * values)


class _Comparison:
    """Sets the parts of one formula against links. Nested parts share their arguments' trials."""

    def __init__(self, slopes: Slopes, links: list[Link], has_offset: bool) -> None:
        self._slopes, self._links, self._has_offset = slopes, links, has_offset
        self._jacobian = normalise(slopes.jacobian)[0]
        self._limit = _LOSS * (slopes.residuals @ slopes.residuals)
        self._trials: dict[Tree, Trials] = {}

    def bend(self, site: Site) -> Iterator[_Bend]:
        """The best bend by each link, of each subtree that reads all of the part's columns."""
        level, target, free = self._take_out(site)
        for argument in self._list_arguments(site):
            if argument.child not in self._trials:
                self._trials[argument.child] = Trials.of(argument.values, self._links)
            curves, links, (rates, shifts) = self._trials[argument.child]
            start = Selection.begin(curves, target, free, level[None])
            errors = start.error - start.gains[0]
            taken = {index for index, link in enumerate(self._links) if link.is_at(argument, site)}
            # The lines are coarse, so the right function may start far worse than a close mimic.
            limit = self._limit + _SWAP_LOSS * start.error * _is_swap(site, argument)
            for trial in np.argsort(errors)[: (errors < limit).sum()].tolist():
                if (index := int(links[trial])) not in taken:
                    taken.add(index)
                    line = float(rates[trial]), float(shifts[trial])
                    yield _Bend(errors[trial], site, argument, self._links[index], *line)

    def _take_out(self, site: Site) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slopes by a part, the target without it, and the curves that else may change."""
        slopes, jacobian, (values, outer) = self._slopes, self._jacobian, _measure_part(site)
        [effect, level], sizes = normalise(np.array([outer * values, outer]))
        # The part's own numbers go with it, and so does the coefficient that scales it.
        alike = np.square(jacobian @ effect) / np.square(jacobian).sum(axis=1) / (effect @ effect)
        stays = alike < 0.9999
        stays[: len(slopes.numbers)] &= [not site.holds(number) for number in slopes.numbers]
        free = np.vstack([jacobian[stays], level]) if self._has_offset else jacobian[stays]
        return level, slopes.residuals + sizes[0] * effect, free

    def _list_arguments(self, site: Site) -> Iterable[Site]:
        inside = [each for each in self._slopes.sites if site.holds(each)]
        leaves = [each for each in inside if each.child.column is not None]
        count = len({leaf.child for leaf in leaves})
        return {
            each.child: each
            for each in inside
            if len({leaf.child for leaf in leaves if each.holds(leaf)}) == count
        }.values()
