"""Writing a model for other solvers to read."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import WriterFactory

from formulations.common.errors import InputError
from formulations.extensive.backends.external import quiet
from formulations.extensive.model.record import record_of
from formulations.extensive.model.refusals import curved_forms

FORMATS = ("lp", "mps", "nl")

# Patterns in what Pyomo writes, each with a replacement that more solvers read.
_REWRITES = {
    "lp": [
        # SCIP takes no space in a square.
        (r" \^ 2$", "^2"),
        # A file that has squares gets a warning as its first line.
        (r"\A(?=(?s:.*)^\] / 2$)", r"\\ CBC misreads an LP file's squares. Give it an MPS file.\n"),
    ],
    # Unless told that the format is free, CBC guesses from the length of the names.
    "mps": [(r"^NAME .*$", r"\g<0> FREE")],
}


def write_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write `model`, in the case's units, as LP, MPS or NL according to the suffix of `path`.

    Args:
        model: A model from `build_model`, with any constraints that have been added to it.
        path: The file to write, ending in .lp, .mps or .nl. Only NL can hold curved costs.
    """
    suffix = Path(path).suffix
    kind = suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f'a model is written as .lp, .mps or .nl, not as "{suffix}".')
    if kind != "nl":
        _check_polynomial(model, kind.upper())
    with quiet():
        # The third argument tells the writer that the reader can take any kind of model.
        WriterFactory(kind)(model, os.fspath(path), lambda _: True, _writer_options(kind))
    if kind in _REWRITES:
        text = Path(path).read_text(encoding="utf-8")
        for pattern, portable in _REWRITES[kind]:
            text = re.sub(pattern, portable, text, flags=re.MULTILINE)
        Path(path).write_text(text, encoding="utf-8", newline="\n")


def _writer_options(kind: str) -> dict[str, Any]:
    if kind == "nl":
        return {"linear_presolve": False, "scale_model": False, "export_defined_variables": False}
    if kind == "mps":
        # GLPK refuses an OBJSENSE section, and every reader minimises without one.
        return {"labeler": _Labels(), "skip_objective_sense": True}
    return {"labeler": _Labels()}


def _check_polynomial(model: Any, kind: str) -> None:
    """Refuse a cost or a constraint that is neither linear nor quadratic."""
    if curved := curved_forms(record_of(model).problem):
        party, form = curved[0]
        raise InputError(
            f"{kind} files hold linear and quadratic costs only, and {party} has a "
            f"{type(form.terms[0]).__name__.lower()} term. Write an .nl file instead."
        )
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        if constraint.body.polynomial_degree() not in (0, 1, 2):
            raise InputError(
                f"{kind} files hold linear and quadratic constraints only, and {constraint.name} "
                "is neither. Write an .nl file instead."
            )


class _Labels:
    """Names such as reduction(cold_store,3): ASCII, short and distinct, whatever the loads are."""

    def __init__(self) -> None:
        self.words: dict[str, str] = {}
        self.taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        parent = component.parent_component()
        label = self._word(parent.getname(fully_qualified=True))
        if not parent.is_indexed():
            return label
        index = component.index()
        places = index if isinstance(index, tuple) else (index,)
        return f"{label}({','.join(self._word(str(place)) for place in places)})"

    def _word(self, text: str) -> str:
        if text not in self.words:
            plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
            # Each further text with the same plain form gets a suffix.
            word = stem = re.sub(r"\W", "_", plain)[:60] or "_"
            while word in self.taken:
                word = f"{stem}_{len(self.taken)}" if word == stem else f"{word}_"
            self.words[text] = word
            self.taken.add(word)
        return self.words[text]
