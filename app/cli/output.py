"""Printing a result, as JSON or as text."""

import argparse
import json
import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pumpflow.reports.text.terminal import escaped_line, escaped_message
from pumpflow.schemas.errors import PumpflowError
from pumpflow.schemas.progress import part

R = TypeVar("R")


def answer(args: argparse.Namespace, call: Callable[[], R], text: Callable[[R], Iterable[str]]) -> R:
    """Print what a method gives. If it fails, print whatever it did all the same."""
    try:
        with part(0, 1):  # so it has one bar, however many jobs it is made of
            result = call()
    except PumpflowError as error:
        if error.result is not None:
            show(args, error.result, text)
        raise
    show(args, result, text)
    return result


def show(args: argparse.Namespace, result: R, text: Callable[[R], Iterable[str]]) -> None:
    for line in (
        [json.dumps(_plain(result), indent=2, allow_nan=False)] if args.json else map(escaped_line, text(result))
    ):
        print(line)
    sys.stdout.flush()  # before anything that follows on standard error


def tell(message: str) -> None:
    """Print a warning, an error or a remark, on standard error."""
    print(escaped_message(message), file=sys.stderr)


def _plain(result: Any) -> Any:
    if isinstance(result, list):
        return [_plain(item) for item in result]
    return result.to_dict() if hasattr(result, "to_dict") else result
