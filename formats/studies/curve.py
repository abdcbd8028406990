"""A study's pump curve."""

from pathlib import Path
from typing import Literal

import numpy as np

from pumpflow.formats.studies.columns import StudyTable, read_study_table
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.study import Curve, Study

_COLUMNS = {"friction_ft": ("friction", "friction_loss", "friction_loss_ft"), "use": ("used", "include")}
_USES = dict.fromkeys(("", "yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)


def read_curve(path: Path, study: Study) -> tuple[Curve, list[str]]:
    """The curve, and warnings about its file."""
    table = read_study_table(path, _COLUMNS, study)
    every = np.ones(len(table.cells), dtype=bool)
    kind = _head_kind(table)
    design_rpm = _design_rpm(table, study)
    curve = Curve(
        file=str(path),
        head_kind=kind,
        lines=table.cells.lines,
        q_cfs=table.flow_cfs(every),
        head_ft=table.heads_ft(f"{kind}_ft", every),
        rpm=table.speeds_rpm(design_rpm),
        design_rpm=design_rpm,
        friction_ft=table.numbers("friction_ft", every) if "friction_ft" in table.cells else None,
        used=np.array(table.choices("use", _USES, "yes or no"), dtype=bool),
        notes=table.notes(),
        weights=np.ones(len(every)),
    )
    return curve, table.warnings()


def _head_kind(table: StudyTable) -> Literal["tdh", "tsh"]:
    if "tdh_ft" in table.cells and "tsh_ft" in table.cells:
        raise InputError(
            f"{table.path}: there are both tdh_ft and tsh_ft. Keep the one that was measured; the other is computed."
        )
    if "tdh_ft" not in table.cells and "tsh_ft" not in table.cells:
        raise table.lacks(
            "the kind of head is not declared. Name the column tdh_ft if it is total dynamic head, "
            "or tsh_ft if it is total static head."
        )
    return "tdh" if "tdh_ft" in table.cells else "tsh"


def _design_rpm(table: StudyTable, study: Study) -> float:
    """The design speed on the scale of the curve's own speeds."""
    if study.curve_design_rpm is None and len(study.design_rpm) > 1 and "rpm" in table.cells:
        speeds = {speed.rpm for speed in study.design_rpm}
        # 1200 rpm may be the old engine's full speed or two thirds of the new one's. Only the fastest is safe.
        if not np.allclose(table.cells.numbers("rpm"), max(speeds), rtol=0.05):
            raise InputError(
                f"{table.path}: the study has several design speeds, and these rpm could belong to any. "
                f"Add curve_design_rpm to the study: {' or '.join(f'{rpm:g}' for rpm in sorted(speeds))}."
            )
        return max(speeds)
    return study.curve_design_rpm or study.latest_rpm
