"""Values as people type them: `1/60`, `1e7`, `preempt`, `true`, `140,130` or `[(4, 1.8)]`."""

import ast
from collections.abc import Iterable
from typing import Any

_WORDS = {"true": True, "false": False, "none": None}
_TEXT_FIELDS = ("trace", "trace_vtypes", "trace_site", "buildings")


def parse_value(text: str) -> Any:
    """A number, fraction, flag or nested list; anything else is the text itself."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        return _evaluate(ast.parse(text, mode="eval").body)
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
        pass
    try:
        return float(text)  # nan and inf, for the field's own check to refuse
    except ValueError:
        return text


def _evaluate(node: ast.expr) -> Any:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
        return _evaluate(node.left) / _evaluate(node.right)
    if isinstance(node, ast.List | ast.Tuple):
        return tuple(_evaluate(entry) for entry in node.elts)
    return ast.literal_eval(node)


def split_assignment(text: str) -> tuple[str, str]:
    """`a=1` as `a` and `1`."""
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise ValueError(f"expected NAME=VALUE, got {text!r}")
    return name.strip(), value


def parse_field(name: str, text: str) -> Any:
    """A setting's value. A path or a site stays text, even if it looks like a number."""
    return text if name in _TEXT_FIELDS and text.lower() != "none" else parse_value(text)


def parse_assignments(texts: Iterable[str]) -> dict[str, Any]:
    """`["a=1/2", "b=x"]` as `{"a": 0.5, "b": "x"}`."""
    return {name: parse_field(name, value) for name, value in map(split_assignment, texts)}


def split_list(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    parts = [""]
    depth = 0
    for character in text:
        if character in "([{":
            depth += 1
        elif character in ")]}":
            depth -= 1
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]
