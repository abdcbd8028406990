"""Which series a query can see, from its WHERE clauses, so that the others' files need not be opened.

DuckDB still applies every filter. Whatever is not understood here lets all series through.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import duckdb

Node = dict[str, Any]  # of DuckDB's syntax tree


def syntax_of(database: duckdb.DuckDBPyConnection, query: str) -> Node:
    literal = query.replace("'", "''")  # a parameter would import pandas
    [(text,)] = database.execute(f"SELECT json_serialize_sql('{literal}')").fetchall()
    try:
        return dict(json.loads(text))
    except RecursionError:
        return {"error": True}


def series_seen(syntax: Node, view: str, stored: set[str]) -> set[str]:
    nodes = list(_nodes(syntax))
    if syntax["error"] or any(node.get("type") == "TABLE_FUNCTION" for node in nodes):  # one can name a view in text
        return stored
    selects = (node for node in nodes if node.get("where_clause") and not node["sample"])
    filters = {id(table): select["where_clause"] for select in selects for table in _joined(select["from_table"])}
    uses = [node for node in nodes if node.get("type") == "BASE_TABLE" and node["table_name"].lower() == view]
    if not uses or any(id(use) not in filters for use in uses):
        return stored
    return set().union(*(_passing(filters[id(use)], (use["alias"] or view).lower(), stored) for use in uses))


def _nodes(tree: Node) -> Iterator[Node]:
    waiting: list[Any] = [tree]
    while waiting:
        if isinstance(item := waiting.pop(), dict):
            yield item
        waiting += item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()


def _joined(table: Node) -> Iterator[Node]:
    """The tables whose rows reach the WHERE clause as they are. In an outer or ASOF join, one row can oust another."""
    if table["type"] == "JOIN" and table["join_type"] == "INNER" and table["ref_type"] in ("REGULAR", "CROSS"):
        if "series" not in map(str.lower, table["using_columns"]):  # else it may be the other table's, and collated
            yield from (*_joined(table["left"]), *_joined(table["right"]))
    elif table["type"] == "BASE_TABLE" and not table["column_name_alias"] and not table["sample"]:
        yield table


def _passing(condition: Node, alias: str, stored: set[str]) -> set[str]:
    """At least those series for which the condition can hold."""
    match condition:
        case {"type": "CONJUNCTION_AND", "children": parts}:
            return stored.intersection(*(_passing(part, alias, stored) for part in parts))
        case {"type": "CONJUNCTION_OR", "children": parts}:
            return set().union(*(_passing(part, alias, stored) for part in parts))
        case {"type": "COMPARE_EQUAL", "left": left, "right": right}:
            names = _texts(left, [right], alias) or _texts(right, [left], alias)
            return stored.intersection(names or stored)
        case {"type": "COMPARE_IN", "children": [column, *values]}:
            return stored.intersection(_texts(column, values, alias) or stored)
        case {"function_name": "~~", "arguments": [{"expression": column}, {"expression": pattern}]}:  # LIKE
            start = re.split("[%_]", "".join(_texts(column, [pattern], alias)))[0]
            return {name for name in stored if name.startswith(start)}
    return stored


def _texts(column: Node, values: list[Node], alias: str) -> list[str]:
    """The values, if they are all plain text and the column is the table's `series`."""
    is_series = [name.lower() for name in column.get("column_names", ())] in (["series"], [alias, "series"])
    literals = [value.get("literal", {}) for value in values]
    are_text = all(literal.get("kind") == "STRING" for literal in literals)
    return [literal["text"] for literal in literals] if is_series and are_text else []
