"""Printing a result, as JSON or as text."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeVar

from pumpflow.reports.text.terminal import escaped_line, escaped_message
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.progress import part

if TYPE_CHECKING:  # at run time, even the help would wait for NumPy
    from pumpflow.arguments import OutputUnits

R = TypeVar("R")


def answer_in_units(
    args: argparse.Namespace,
    call: Callable[[], R],
    text: Callable[[R, "OutputUnits"], Iterable[str]],
    usual: Callable[[R], str] = lambda result: "us",
) -> R:
    """For a result whose numbers are named for their units."""
    from pumpflow.arguments import units_of

    def lines(result: R) -> Iterable[str]:
        units = units_of(args.units or usual(result))
        shown = units.converted(result)
        return [_json(units.renamed(_plain(shown)))] if args.json else text(shown, units)

    return _answer(call, lambda result: _print(lines(result), args.json))


def answer(args: argparse.Namespace, call: Callable[[], R], text: Callable[[R], Iterable[str]]) -> R:
    return _answer(call, lambda result: show(args, result, text))


def _answer(call: Callable[[], R], shown: Callable[[R], None]) -> R:
    """Print what a method gives. If it fails, print whatever it did all the same."""
    try:
        with part(0, 1):  # so it has one bar, however many jobs it is made of
            result = call()
    except PumpflowError as error:
        if error.result is not None:
            shown(error.result)
        raise
    shown(result)
    return result


def show(args: argparse.Namespace, result: R, text: Callable[[R], Iterable[str]]) -> None:
    _print([_json(_plain(result))] if args.json else text(result), args.json)


def _json(plain: Any) -> str:
    return json.dumps(plain, indent=2, allow_nan=False)


def _print(lines: Iterable[str], is_json: bool) -> None:
    for line in lines if is_json else map(escaped_line, lines):
        print(line)
    sys.stdout.flush()  # before anything that follows on standard error


def tell(message: str) -> None:
    """Print a warning, an error or a remark, on standard error."""
    print(escaped_message(message), file=sys.stderr)


def _plain(result: Any) -> Any:
    if isinstance(result, list):
        return [_plain(item) for item in result]
    return result.to_dict() if hasattr(result, "to_dict") else result
