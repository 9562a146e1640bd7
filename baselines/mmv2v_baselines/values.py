"""Values as people type them: `1/60`, `1e7`, `preempt`, `true`, `140,130` or `[(4, 1.8)]`."""

import ast
import os
from collections.abc import Iterable
from typing import Any

from mmv2v_baselines.model_names import model_or_text
from mmv2v_gym.scenario import MODEL_SETTINGS

_WORDS = {"true": True, "false": False, "none": None}
_TEXT_FIELDS = ("trace", "trace_site")
_TEXT_LISTS = ("buildings", "building_types", "trace_skip_types", "trace_vtypes")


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
    """A setting's value. A path, a site or a type stays text, even if it looks like a number."""
    if text.lower() == "none":
        return None
    if name in MODEL_SETTINGS:
        return model_or_text(name, text.strip())
    if name in _TEXT_LISTS:
        return _texts(text)
    return text if name in _TEXT_FIELDS else parse_value(text)


def _texts(text: str) -> str | tuple[str, ...]:
    """`a,b`, `[a, b]` or `("a", "b")` as a tuple. A file's own name is never split."""
    is_bracketed = text[:1] + text[-1:] in ("[]", "()")
    is_file = os.path.isfile(os.path.expanduser(text))  # noqa: PTH111, PTH113  (these never raise)
    if is_file or not (is_bracketed or "," in text):
        return text
    entries = split_list(text[1:-1] if is_bracketed else text)
    return tuple(entry.strip("'\"") for entry in entries)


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
