"""What surrounds every command: notices, the checks on outputs, and the printing."""

import json
import math
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

import click

from thinrank._cli import picture
from thinrank._cli.program import MISSED
from thinrank._cli.summary import describe, facts_of
from thinrank._io.archive import write_result
from thinrank._io.atomic import check_writable
from thinrank._results.report import AccuracyWarning


@dataclass
class Run:
    """One command's arguments, and what it has learnt of its input."""

    args: SimpleNamespace
    notices: list[str] = field(default_factory=list)
    #: The names of the matrix's "rows" and "columns", where the file gives them.
    labels: dict[str, list[Any]] = field(default_factory=dict)
    #: The points of a kernel matrix.
    points: tuple[Any, ...] = ()
    #: What to print: the facts for --json, and the text otherwise.
    facts: dict[str, Any] = field(default_factory=dict)
    text: str = ""

    def get(self, name: str) -> Any:
        """Return an argument, or None if this command has no such option."""
        return getattr(self.args, name, None)

    @property
    def common(self) -> dict[str, Any]:
        """The keywords that every function of the package takes."""
        return {"rng": self.args.seed, "progress": sys.stderr.isatty()}

    def check_outputs(self) -> None:
        """Fail before the work if an output cannot be written. Call it once inputs are open."""
        names = [name for name in map(self.get, ("output", "plot", "filled")) if name is not None]
        if len(set(map(os.path.realpath, names))) < len(names):
            raise ValueError("two outputs have the same name; give each its own")
        for name in names:
            check_writable(name)
        if self.get("plot") is not None:
            picture.check_format(self.args.plot)

    def deliver(self, result: Any) -> None:
        """Save, draw and describe a result."""
        self.facts |= facts_of(result, self.labels)
        if self.get("output") is not None:
            write_result(self.args.output, result, self.labels)
            self.facts["output"] = self.args.output
        if self.get("plot") is not None:
            picture.draw_result(self.args.plot, result, self.tolerance(result.report), self.points)
            self.facts["plot"] = self.args.plot
        self.text = describe(self.facts)

    def tolerance(self, report: Any) -> float | None:
        """Return the relative error that was asked for, if any."""
        absolute = self.get("atol") / report.norm if self.get("atol") and report.norm else 0
        return max(self.get("rtol") or 0, absolute) or None


def run_job(job: Callable[[Run], None], args: SimpleNamespace) -> int:
    """Run a command and return its exit status. Notices wait, so that an error stands alone."""
    run = Run(args)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", AccuracyWarning)
        job(run)
    raised = [
        " ".join(str(w.message).split()) for w in caught if issubclass(w.category, UserWarning)
    ]
    for label, lines in (("note", run.notices), ("warning", dict.fromkeys(raised))):
        for line in lines:
            click.echo(f"thinrank: {label}: {line}", err=True)
    facts = run.facts | {"notices": [*run.notices, *dict.fromkeys(raised)]}
    click.echo(json.dumps(_finite(facts)) if args.json else run.text)
    return MISSED if facts.get("converged") is False and args.command != "info" else 0


def _finite(value: Any) -> Any:
    """Replace inf and NaN, which JSON lacks, by None."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
