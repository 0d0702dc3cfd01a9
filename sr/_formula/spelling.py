"""The shortest of a few equivalent ways to write a formula."""

from collections.abc import Collection, Iterator

import sympy

_MOST_OPERATIONS = 40  # sympy's rewriting gets slow on longer formulas


def complexity(expression: sympy.Expr) -> int:
    """The variables, numbers and operations in a formula."""
    if expression.is_number or not expression.args:
        return 1
    arguments = [argument for argument in expression.args if argument != -1]
    operations = max(len(arguments) - 1, expression.is_Function)
    return operations + sum(map(complexity, arguments))


def shorten(expression: sympy.Expr, positive: Collection[sympy.Symbol]) -> sympy.Expr:
    """`positive` holds the variables that are never negative, whose roots may be merged."""
    if _length(expression) > _MOST_OPERATIONS:
        return expression

    def best(part: sympy.Expr) -> sympy.Expr:
        if part.is_number or not part.args:
            return part
        part = part.func(*map(best, part.args))
        return min([part, *_rewritings(part, positive)], key=_reading_effort)

    return best(_with_plain_logarithms(expression))


def collect_constants(form: sympy.Expr) -> sympy.Expr:
    """c·(x - y) for c·x - c·y, which sympy undoes while c is a number."""
    constants = [s for s in form.free_symbols if s.name.startswith("c") and form.count(s) > 1]
    if not constants:
        return form
    return form.replace(
        lambda part: part.is_Add, lambda total: sympy.collect(total, sorted(constants, key=str))
    )


def _length(expression: sympy.Expr) -> int:
    return int(sympy.count_ops(expression))


def _reading_effort(expression: sympy.Expr) -> tuple[int, int]:
    """Of two forms of one length, 0.05·x + 0.095·y reads better than 0.095·(10·x/19 + y)."""
    fractions = (number for number in expression.atoms(sympy.Rational) if number.q > 4)
    return _length(expression), sum(fraction.q for fraction in fractions)


def _with_plain_logarithms(expression: sympy.Expr) -> sympy.Expr:
    """a + b·log(x) in place of b·log(c·x), where c is a fitted number."""
    terms = []
    for term in sympy.Add.make_args(expression):
        coefficient, rest = term.as_coeff_Mul()
        if isinstance(rest, sympy.log):
            scale, argument = rest.args[0].as_coeff_Mul()
            if scale.is_Float and scale > 0:
                term = coefficient * (sympy.log(argument) + sympy.log(scale))
        terms.append(term)
    return sympy.Add(*terms)


def _rewritings(part: sympy.Expr, positive: Collection[sympy.Symbol]) -> Iterator[sympy.Expr]:
    if part.is_Add:
        yield from _collections(part)
        if len(part.args) <= 6 and not part.has(sympy.Float) and part.is_polynomial():
            yield sympy.factor(part)
    if isinstance(part, sympy.exp):
        factors = sympy.Mul.make_args(part.exp)
        for logarithm in (factor for factor in factors if isinstance(factor, sympy.log)):
            yield logarithm.args[0] ** (part.exp / logarithm)
    if part.is_Mul:
        roots = [
            f for f in part.args if f.is_Pow and f.base in positive and abs(f.exp) == sympy.S.Half
        ]
        if len(roots) > 1:
            rest = sympy.Mul(*(factor for factor in part.args if factor not in roots))
            yield rest * sympy.sqrt(sympy.Mul(*(root.base ** (2 * root.exp) for root in roots)))
        yield from _distributions(part, positive)
        for factor in part.args if part.could_extract_minus_sign() else ():
            total, power = factor.as_base_exp()
            if total.is_Add and power.is_odd:  # -1/(2 - x) as 1/(x - 2)
                yield sympy.Mul(-1, (-total) ** power, *(f for f in part.args if f != factor))


def _collections(total: sympy.Expr) -> Iterator[sympy.Expr]:
    """With a factor that several terms share taken out of them."""
    factors = [factor for term in total.args for factor in sympy.Mul.make_args(term)]
    for shared in dict.fromkeys(f for f in factors if factors.count(f) > 1 and not f.is_Number):
        having = [term for term in total.args if shared in sympy.Mul.make_args(term)]
        inner = sympy.Add(*(term / shared for term in having))
        others = (term for term in total.args if term not in having)
        yield sympy.Add(shared * min([inner, *_collections(inner)], key=_length), *others)


def _distributions(product: sympy.Expr, positive: Collection[sympy.Symbol]) -> Iterator[sympy.Expr]:
    """With one factor moved into a sum beside it: x/(x + y) as 1/(1 + y/x)."""
    for factor in product.args:
        total, power = factor.as_base_exp()
        if not (total.is_Add and power.is_Rational):
            continue
        for other in product.args:
            base, exponent = other.as_base_exp()
            # A fitted number stays out of a denominator: it is the law's amplitude.
            is_scale = (other.is_Number and power == 1) or (other.is_Rational and power == -1)
            if is_scale or (base.is_Symbol and (power.is_Integer or base in positive)):
                moved = sympy.Add(*(term * base ** (exponent / power) for term in total.args))
                yield sympy.Mul(
                    moved**power, *(f for f in product.args if f not in (factor, other))
                )
