"""Reading a rating study's TOML file, with its pump curve and the pictures for its report."""

import base64
import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np

from pumpflow.formats.config import toml_file
from pumpflow.formats.config.station_file import name_speeds
from pumpflow.formats.studies.columns import StudyTable, read_study_table
from pumpflow.formats.studies.gaugings import RecordLookup, read_gaugings
from pumpflow.formats.tables.file_types import explain_file_errors
from pumpflow.plumbing.unit_systems import in_feet, is_metric, named_as_written, with_our_keys
from pumpflow.plumbing.units import FOOT_M
from pumpflow.ratings.forms import rescaled_case8
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.study import Curve, Study, StudyData

CURVE_COLUMNS = {"friction_ft": ("friction", "friction_loss", "friction_loss_ft"), "use": ("used", "include")}
_USES = dict.fromkeys(("", "yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)

_PICTURE_SIGNATURES = {
    "png": rb"\x89PNG",
    "jpeg": rb"\xff\xd8\xff",
    "gif": rb"GIF8",
    "webp": rb"RIFF....WEBP",
    "svg+xml": rb".{0,1000}<svg",
}
_MOST_PICTURE_MB = 20


# A function that gives the uploaded file of a name, or None if there is none.
UploadLookup = Callable[[str], Path | None]


def read_study(path: Path, record: RecordLookup, uploads: UploadLookup | None = None) -> StudyData:
    """Read a study and the files that it names, in feet and cfs.

    `record` looks up, in the stored readings, the stages and speeds that a gauging lacks. A meter's gaugings are
    left to the caller. A study that came with `uploads` can name no other file, and its files are known by name alone.
    """
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path} is a table. Give a study's .toml file, which names its curve and gaugings.")
    keys = toml_file.keys_of(toml_file.read_text(path, str(path)), str(path))
    metric = is_metric(keys, str(path))
    keys = with_our_keys(keys, metric, str(path))
    has_design_speed = "design_rpm" in name_speeds(keys, None, str(path))
    try:
        study = toml_file.validate(Study, keys, str(path))
    except InputError as error:
        message = named_as_written(str(error), metric)
        raise InputError(re.sub(r"\bdesign_rpm\b", "design_speed", message) if has_design_speed else message) from None
    return _with_tables(path, _in_feet(study, path) if metric else study, record, uploads)


def _in_feet(study: Study, path: Path) -> Study:
    held = study.fix
    if held.b and not held.c:
        raise InputError(f"{path}: fix: the unit of b depends on c, so in metres it cannot be held alone. Hold c too.")
    a, b, _ = rescaled_case8((held.a or 1, held.b or 1, held.c or 1), 1 / FOOT_M)[0]
    return in_feet(study).model_copy(update={"fix": held.model_copy(update={"a": held.a and a, "b": held.b and b})})


def _with_tables(path: Path, study: Study, record: RecordLookup, uploads: UploadLookup | None) -> StudyData:
    files = [path]

    def named(key: str, name: str) -> Path:
        files.append(_uploaded_file(path, key, name, uploads) if uploads else _file_beside(path, key, name))
        return files[-1]

    curve, warnings = _read_curve(named("curve", study.curve), study) if study.curve else (None, [])
    if curve:
        warnings += _check_piping(path, study, curve)
    table = named("gaugings", study.gaugings) if study.gaugings and not study.is_metered else None
    gaugings, more = read_gaugings(table, study, record) if table else ([], [])
    pictures = {
        part.picture: _picture_url(named("sections.picture", part.picture)) for part in study.sections if part.picture
    }
    known_as = {file.name if uploads else str(file.resolve()): file for file in files}
    return StudyData(str(path), study, curve, str(table or path), gaugings, warnings + more, pictures, known_as)


def _picture_url(file: Path) -> str:
    """Return a picture as a data URL, so that the report stays one file."""
    with explain_file_errors(str(file)):
        too_large = file.stat().st_size > _MOST_PICTURE_MB << 20
        content = b"" if too_large else file.read_bytes()
    if too_large:
        raise InputError(f"{file} is over {_MOST_PICTURE_MB} MB, which is too large for a report. Save it smaller.")
    if not (
        kind := next((kind for kind, start in _PICTURE_SIGNATURES.items() if re.match(start, content, re.DOTALL)), None)
    ):
        raise InputError(f"{file} is not a PNG, JPEG, GIF, WebP or SVG picture. Save it as one.")
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _file_beside(path: Path, key: str, name: str) -> Path:
    table = path.parent / name.replace("\\", "/")
    if not table.is_file():
        raise InputError(f"{path}: {key}: there is no file {table}. Give its path from the study's folder.")
    return table


def _uploaded_file(path: Path, key: str, name: str, uploads: UploadLookup) -> Path:
    if not (file := uploads(name)):
        raise InputError(f"{path}: {key}: it names {name}, which was not uploaded with it. Add that file.")
    return file


def _check_piping(path: Path, study: Study, curve: Curve) -> list[str]:
    """Refuse a curve of total dynamic head whose losses cannot be computed, and warn of odd piping."""
    if curve.head_kind == "tsh":
        return []
    tsh, length, roughness, friction = map(study.as_written, ("tsh_ft", "length_ft", "roughness_ft", "friction_ft"))
    if study.pipe is None:
        raise InputError(
            f"{path}: {study.curve} gives total dynamic head, so the losses must be taken off it. "
            f"Add a [pipe]; or, if the heads are static heads, name that column {tsh}."
        )
    if curve.friction_ft is None and study.pipe.length_ft is None:
        raise InputError(
            f"{path}: pipe: friction needs {length} and {roughness}. "
            f"Add them, or the maker's losses as a {friction} column of {study.curve}."
        )
    warnings = []
    if curve.friction_ft is not None and study.pipe.length_ft is not None:
        warnings.append(f"{path}: the curve has {friction}, so {length} and {roughness} are not used.")
    if not study.fittings:
        warnings.append(f"{path}: there are no [[fittings]], so no local losses. The exit alone has k = 1.")
    return warnings


def _read_curve(path: Path, study: Study) -> tuple[Curve, list[str]]:
    """Return a study's pump curve, and warnings about its file."""
    table = read_study_table(path, CURVE_COLUMNS, study, study.curve_layout)
    every = np.ones(len(table.cells), dtype=bool)
    kind = _head_kind(table)
    design_speed = _curve_design_speed(table, study)
    curve = Curve(
        file=str(path),
        head_kind=kind,
        lines=table.cells.lines,
        q_cfs=table.flow_cfs(every),
        head_ft=table.heads_ft(f"{kind}_ft", every),
        speed=table.speeds(design_speed),
        design_speed=design_speed,
        friction_ft=table.numbers("friction_ft", every) if "friction_ft" in table.cells else None,
        used=np.array(table.choices("use", _USES, "yes or no"), dtype=bool),
        notes=table.cells.notes,
        weights=np.ones(len(every)),
    )
    return curve, table.warnings()


def _head_kind(table: StudyTable) -> Literal["tdh", "tsh"]:
    if "tdh_ft" in table.cells and "tsh_ft" in table.cells:
        both = table.as_written("tdh_ft and tsh_ft")
        raise InputError(f"{table.path}: there are both {both}. Keep the one that was measured; the other is computed.")
    if "tdh_ft" not in table.cells and "tsh_ft" not in table.cells:
        raise table.missing_column(
            "the kind of head is not declared. Name the column tdh_ft if it is total dynamic head, "
            "or tsh_ft if it is total static head."
        )
    return "tdh" if "tdh_ft" in table.cells else "tsh"


def _curve_design_speed(table: StudyTable, study: Study) -> float:
    """Return the design speed against which the speeds in the pump curve's table are measured."""
    if study.curve_design_speed is None and len(study.design_speeds) > 1 and "rpm" in table.cells:
        speeds = {speed.speed for speed in study.design_speeds}
        # 1200 rpm may be the old engine's full speed or two thirds of the new one's. Only the fastest is safe.
        if not np.allclose(table.cells.numbers("rpm"), max(speeds), rtol=0.05):
            raise InputError(
                f"{table.path}: the study has several design speeds, and the curve's speeds could belong to any. "
                f"Add curve_design_rpm to the study: {' or '.join(f'{speed:g}' for speed in sorted(speeds))}."
            )
        return max(speeds)
    return study.curve_design_speed or study.latest_design_speed
