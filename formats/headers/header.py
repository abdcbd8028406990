"""A table's header: its columns' names and roles, and the rows around it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pumpflow.formats.headers.body import header_key, is_comment
from pumpflow.formats.headers.description import Description
from pumpflow.formats.headers.facts import Facts
from pumpflow.formats.headers.roles import MARK_ROLES, NAME_ROLES, TIME_ROLES, roles_of
from pumpflow.formats.headers.units import split_header
from pumpflow.formats.tables.grid import Grid, Row, quoted
from pumpflow.schemas.readings import ReaderContext

NO_ROW = Row(0, [])


@dataclass(frozen=True)
class Header:
    grid: Grid
    options: ReaderContext
    description: Description
    line: int
    names: list[str]
    titles: Sequence[Row]
    rows: Sequence[Row]
    under: Mapping[str, Row] = field(default_factory=dict)  # the rows of units and statistics under the names

    @property
    def units(self) -> Row:
        return self.under.get("units", NO_ROW)

    @cached_property
    def facts(self) -> Facts:
        return Facts(self.titles, self.description)

    @cached_property
    def roles(self) -> list[str | None]:
        """The user's options overrule the description, and that overrules the names and cells."""
        roles = roles_of(self.names, [self.sample(column) for column in range(len(self.names))])
        for pattern, role in self.description.roles.items():
            matches = [re.fullmatch(pattern, name, re.IGNORECASE) for name in self.names]
            roles = [role if match else old for match, old in zip(matches, roles, strict=True)]
        for option, replaced in (("time_column", TIME_ROLES), ("series_column", NAME_ROLES)):
            if columns := self.asked_for(option):
                roles = ["unused" if role in replaced else role for role in roles]
                roles = [option if column in columns else role for column, role in enumerate(roles)]
        for column in self.asked_for("quality_column"):
            roles[column] = roles[column] if roles[column] in MARK_ROLES else "quality"
        return [None if column in self.chosen and role != "value" else role for column, role in enumerate(roles)]

    @cached_property
    def chosen(self) -> dict[int, str]:
        """The columns that `--column` names, each with its key there."""
        chosen: dict[int, str] = {}
        for key in self.options.columns:
            if (column := self.column_called(key)) is not None and chosen.setdefault(column, key) != key:
                problem = f"{quoted(chosen[column])} and {quoted(key)} are the same column"
                raise self.grid.error(self.line, problem, "Give --column for it once.", "columns")
        return chosen

    def asked_for(self, option: str) -> list[int]:
        """The columns that an option names, all of which must be there."""
        columns = []
        for key in getattr(self.options, option):
            if (column := self.column_called(key)) is None:
                problem = f"there is no column {quoted(key)}, only {self.grid.show(self.names)}"
                cure = f"Give --{option.replace('_', '-')} a column's name, or its number from 1."
                raise self.grid.error(self.line, problem, cure, option)
            columns.append(column)
        return columns

    def column_called(self, key: str) -> int | None:
        """By its name, with or without its unit and in any case, or else by its number."""
        spellings = self.names, [split_header(self.stem(column))[0] for column in range(len(self.names))]
        for names in (*spellings, [name.partition(", ")[0] for name in spellings[1]]):
            if key in names and names.count(key) == 1:
                return names.index(key)
            columns = [column for column, name in enumerate(names) if name.casefold() == key.casefold()]
            if len(columns) > 1:
                problem = f"columns {columns[0] + 1} and {columns[1] + 1} are both named {quoted(key)}"
                raise self.grid.error(self.line, problem, "Give the column's number in place of its name.")
            if columns:
                return columns[0]
        return int(key) - 1 if re.fullmatch(r"[1-9]\d{0,3}", key) and int(key) <= len(self.names) else None

    def stem(self, column: int) -> str:
        """A column's name, without what its layout adds to every name."""
        remark = self.description.remark
        return re.sub(remark, "", self.names[column], flags=re.IGNORECASE) if remark else self.names[column]

    def title_of(self, column: int) -> tuple[Row, str] | None:
        """The title that its layout gives to a column, and what it says, such as `Gage height, feet (Maximum)`."""
        pattern = self.description.column_title.format(*map(re.escape, self.names[column].split("_")), "", "")
        for row in self.titles if pattern else ():
            if title := re.fullmatch(pattern, ", ".join(row.filled)):  # a spreadsheet splits a comment at its commas
                return row, title[1]
        return None

    def having(self, *roles: str | None) -> list[int]:
        return [column for column, its_role in enumerate(self.roles) if its_role in roles]

    def find(self, role: str) -> int | None:
        """The column with a role. Among several, only one that bears the role's own name is safe to take."""
        columns = self.having(role)
        exact = [column for column in columns if header_key(self.names[column]) == role]
        if len(columns) > 1 and (len(exact) != 1 or role == "value"):
            problem = f"the columns {self.both(columns)} mean the same"
            if role in NAME_ROLES:
                cure = "Say which name the series with --series-column, once for each."
                raise self.grid.error(self.line, problem, cure, "series_column")
            if role == "value":
                cure = f"Name each one's series, like --column {columns[0] + 1}=S13_H."
                raise self.grid.error(self.line, problem, cure, "columns")
            raise self.grid.error(self.line, problem, "Rename or delete one.")
        return next(iter(exact or columns), None)

    def find_all(self, *roles: str) -> dict[str, int]:
        return {role: column for role in roles if (column := self.find(role)) is not None}

    def sample(self, column: int) -> list[str]:
        """The column's first cells that are not blank."""
        return [cell for row in self._sampled if (cell := row.cell(column))]

    @cached_property
    def _sampled(self) -> list[Row]:
        return [row for row in self.rows if not is_comment(row)][:200]

    def both(self, columns: Sequence[int]) -> str:
        return " and ".join(quoted(self.names[column]) for column in columns[:2])
