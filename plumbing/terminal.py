"""Text made safe for a terminal. Names and reasons come from files, and could move the cursor or forge a line."""

import re

# C0 and C1 controls, Unicode's line separators, and the marks that reverse the direction of text.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
# A message is one string, whose own lines end with a sentence, or come before an indented or blank one.
_OWN_BREAK = re.compile(r'(?<=[.?!:"^\n])\n|\n(?=[ \t\n])')


def escaped(text: str) -> str:
    """Return the text as one line, with each control character replaced by its Python escape sequence."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], text)


def escaped_line(line: str) -> str:
    """Escape the control characters in a line of output, but keep its leading and trailing newlines."""
    return re.sub(r"(?s)[^\n](?:.*[^\n])?", lambda text: escaped(text[0]), line)


def escaped_message(message: str) -> str:
    return "\n".join(escaped(re.sub(r"^\t", "  ", line)) for line in _OWN_BREAK.split(message))
