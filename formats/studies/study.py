"""A rating study's TOML file, with the tables that it names."""

from pathlib import Path

from pumpflow.formats.config import toml_file
from pumpflow.formats.studies.curve import read_curve
from pumpflow.formats.studies.gaugings import read_gaugings
from pumpflow.schemas.errors import InputError
from pumpflow.schemas.study import Curve, Study, StudyData


def read_study(path: Path) -> StudyData:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"{path} is a table. Give a study's .toml file, which names its curve and gaugings.")
    study = toml_file.parse(Study, toml_file.read_text(path, str(path)), str(path))
    curve, warnings = read_curve(_beside(path, "curve", study.curve), study) if study.curve else (None, [])
    if curve:
        warnings += _check_piping(path, study, curve)
    table = _beside(path, "gaugings", study.gaugings) if study.gaugings else None
    gaugings, more = read_gaugings(table, study) if table else ([], [])
    return StudyData(str(path), study, curve, str(table or ""), gaugings, warnings + more)


def _beside(path: Path, key: str, name: str) -> Path:
    table = path.parent / name.replace("\\", "/")
    if not table.is_file():
        raise InputError(f"{path}: {key}: there is no file {table}. Give its path from the study's folder.")
    return table


def _check_piping(path: Path, study: Study, curve: Curve) -> list[str]:
    if curve.head_kind == "tsh":
        return []
    if study.pipe is None:
        raise InputError(
            f"{path}: {study.curve} gives total dynamic head, so the losses must be taken off it. "
            "Add a [pipe]; or, if the heads are static heads, name that column tsh_ft."
        )
    if curve.friction_ft is None and study.pipe.length_ft is None:
        raise InputError(
            f"{path}: pipe: friction needs length_ft and roughness_ft. "
            f"Add them, or the maker's losses as a friction_ft column of {study.curve}."
        )
    warnings = []
    if curve.friction_ft is not None and study.pipe.length_ft is not None:
        warnings.append(f"{path}: the curve has friction_ft, so length_ft and roughness_ft are not used.")
    if not study.fittings:
        warnings.append(f"{path}: there are no [[fittings]], so no local losses. The exit alone has k = 1.")
    return warnings
