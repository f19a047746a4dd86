"""Filling the page's template from an audit."""

import math
import platform
from importlib import metadata, resources
from typing import Any

import jinja2
from markupsafe import Markup

from fuzzy_runtime.generated.origin import digest

from ...evaluate.loaded_model import Output
from ...problems import printable
from ...verify.audit import Audit
from ...verify.independent.monte_carlo import Summary
from ...version import __version__
from .. import verdicts
from ..results import Limits, conformity, with_unit
from . import plots
from .listing import legend, listings, reasons_for_tracing

_MOST_IN_DETAIL = 12
_MOST_ROWS = 200


def page(audit: Audit, limits: Limits) -> str:
    files, case = audit.files, audit.case
    name = case.function.__name__ if case else ""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True, finalize=_as_text
    )
    environment.filters["unit"] = with_unit
    template = environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    simulations = audit.simulations or [None] * len(audit.outputs)
    return template.render(
        audit=audit,
        show=verdicts,
        function=name,
        model=files.source.path.name,
        generated=files.path.name,
        source=list(enumerate(files.source.text.rstrip("\n").split("\n"), 1)),
        settings=case and case.function.settings,
        limits=limits,
        outputs=[
            _section(audit, at, *pair, limits) for at, pair in enumerate(zip(audit.outputs, simulations, strict=True))
        ],
        most_rows=_MOST_ROWS,
        listings=listings(files.source, files.code, name),
        legend=legend(files.code),
        form=reasons_for_tracing(files.code, name) if name else [],
        inputs=case and case.inputs.file.path.read_text("utf-8-sig", "replace").rstrip().split("\n"),
        hashes=_hashes(audit),
        versions={
            "fuzzy-transpile, generating": files.header.version,
            "fuzzy-transpile, verifying": __version__,
            "Python": platform.python_version(),
            **{each: metadata.version(each) for each in ("numpy", "scipy", "sympy", "mpmath", "matplotlib")},
        },
    )


def decision(audit: Audit, output: Output, limits: Limits) -> str:
    """A result that has not been verified decides nothing."""
    return "" if not limits else conformity(output, limits) if audit.passed else "undecided"


def _section(audit: Audit, at: int, output: Output, summary: Summary | None, limits: Limits) -> dict[str, Any]:
    result, detailed = output.result, at < _MOST_IN_DETAIL
    drawn = detailed and result.inputs and math.isfinite(result.value + result.half_width)
    return {
        "name": output.name,
        "unit": output.unit,
        "result": result,
        "warnings": output.warnings,
        "decision": decision(audit, output, limits),
        "detailed": detailed,
        "simulation": summary and verdicts.simulation_rows(output, summary),
        "membership": drawn and Markup(plots.membership(output, summary, limits, f"membership {at}")),
        "contributions": drawn and Markup(plots.contributions(output, f"contributions {at}")),
    }


def _hashes(audit: Audit) -> list[tuple[str, str]]:
    files = audit.files
    read = dict.fromkeys(audit.case.files[1:] if audit.case else ())
    return [
        (files.source.path.name, files.source.digest),
        *list(files.header.digests.items())[1:],
        (files.path.name if files.is_on_disk else f"{files.path.name} (in memory)", digest(files.code.encode())),
        *((path.name, digest(path.read_bytes())) for path in read),
    ]


def _as_text(value: Any) -> Any:
    """Control characters, such as those that reverse the text's direction, are shown and not obeyed."""
    return printable(value.expandtabs(4)) if type(value) is str else value
