"""The terms in which a source system's files are described. The descriptions are in `layouts/described.py`."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Description:
    """How a system's files differ from a plain table. Every pattern ignores case."""

    name: str = ""
    sign: str = ""  # a pattern that the first lines show, with commas between their cells
    options: Mapping[str, object] = field(default_factory=dict)  # those of `load`, beneath the user's
    roles: Mapping[str, str] = field(default_factory=dict)  # by a pattern for a column's whole name
    under: tuple[str, ...] = ()  # the rows under the names: units, statistics or formats
    facts: Mapping[str, str] = field(default_factory=dict)  # each by a pattern whose group finds it in the titles
    columns: str = ""  # their names, if the table has no header and no fact gives them
    series: tuple[str, ...] = ()  # the id and then the aliases of a table's only series, from its {facts}
    column_title: str = ""  # a pattern for a title that gives a column's unit, with {0}, {1} for its name's parts
    remark: str = ""  # a pattern for a part of a column's name that says nothing of its values
    sections: bool = False  # each run of # lines starts another table
    by_site: bool = False  # a column is a series at each site, and is named for both
    ungrouped: bool = False  # numbers never have a thousands separator


PLAIN = Description()
