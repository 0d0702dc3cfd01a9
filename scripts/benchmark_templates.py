"""Give the search the outer shape of laws that it has missed, and count those that it recovers.

The outer shape keeps a law's terms, and the functions, roots and denominators among each term's
factors. What stands inside those, or beside them, is an unknown function of its own variables.
"""

import argparse
import json
import warnings
from functools import partial
from itertools import count
from pathlib import Path

import sympy

from sr._evaluation.recovery import Protocol, Result, recover
from sr._evaluation.suites import Problem, read_suite
from sr._formula.symbolic import standardise
from sr._settings import Settings
from sr._workers import Workers, start_workers


def write_template(law: sympy.Expr) -> str:
    numbers = count(1)

    def hide(part: sympy.Expr) -> str:
        names = sorted(f"x{int(symbol.name[1:]) + 1}" for symbol in part.free_symbols)
        return f"{'f' if names else 'c'}{next(numbers)}" + f"({', '.join(names)})" * bool(names)

    def outline(factor: sympy.Expr) -> str | None:
        base, power = factor.as_base_exp() if factor.is_Pow else (factor, 1)
        if base.is_Function:
            return f"{base.func}({hide(base.args[0])})^({power})"
        is_plain = base.is_Atom or (power > 0 and power == int(power))
        return None if is_plain else f"{hide(base)}^({power})"

    plain, texts = [], []
    for term in sympy.Add.make_args(standardise(law)):
        outlines = {factor: outline(factor) for factor in sympy.Mul.make_args(term)}
        if not any(outlines.values()):
            plain.append(term)
            continue
        rest = sympy.Mul(*(factor for factor, text in outlines.items() if not text))
        texts.append("*".join([hide(rest), *filter(None, outlines.values())]))
    return " + ".join([*texts, *([hide(sympy.Add(*plain))] if plain else [])])


def attempt(seconds: float, problem: Problem) -> tuple[str, Result]:
    warnings.simplefilter("ignore")
    template = write_template(problem.law)
    protocol = Protocol(Settings(seconds, template=template), 1000, 0.0)
    return template, next(recover([problem], protocol, Workers(), None))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", type=Path)
    parser.add_argument("results", type=Path, help="from sr bench recovery --save")
    for name, default in {"laws": 20, "time": 10.0, "jobs": -1}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    arguments, hits = parser.parse_args(), 0
    results = json.loads(arguments.results.read_text("utf-8"))["results"]
    missed = {result["name"] for result in results if result["outcome"] != "recovered"}
    problems = [each for each in read_suite(arguments.suite) if each.name in missed]
    problems = problems[: arguments.laws]
    with start_workers(arguments.jobs) as workers:
        for template, result in workers.map(partial(attempt, arguments.time), problems):
            hits += result.outcome == "recovered"
            print(f"{result.name}  {result.outcome}  {template}  {result.formula}", flush=True)
    print(f"{hits} of {len(problems)} recovered")


if __name__ == "__main__":
    main()
