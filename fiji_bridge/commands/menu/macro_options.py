"""Parse and spell a macro's options. ImageJ's own parser would ignore a misspelt one."""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from algorithms.core.errors import InputError
from fiji_bridge.commands.parameters import Parameter

_KEY = re.compile(r"\s*([^\s=]+)(=?)")


def parse_options(
    text: str, parameters: Sequence[Parameter], variable: Callable[[str], str | None] = lambda name: None
) -> dict[str, Any]:
    """Parse a macro's options. What the text leaves out has its default, never a remembered value.

    As in ImageJ, a flag's name alone sets it, brackets or single quotes hold spaces, and &name is a macro's variable.
    """
    known = {parameter.name: parameter for parameter in parameters}
    values: dict[str, Any] = {}
    for key, word in _pairs(text):
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, n=1)
            cure = f"Did you mean {close[0]}?" if close else f"The options are {', '.join(known)}."
            raise InputError(f'there is no option "{key}". {cure}')
        if key in values:
            raise InputError(f"the option {key} is given twice")
        if word is None and known[key].kind != "flag":
            raise InputError(f"the option {key} needs a value, as in {key}=...")
        if word and re.fullmatch(r"&\w+", word):
            name, word = word[1:], variable(word[1:])
            if word is None:
                raise InputError(f"{key} is set to the variable {name}, which the macro does not have")
        values[key] = True if word is None else known[key].parse(word)
    return {name: values.get(name, parameter.default) for name, parameter in known.items()}


def _pairs(text: str) -> Iterator[tuple[str, str | None]]:
    while text.strip():
        match = _KEY.match(text)
        if match is None:
            raise InputError(f'"{text.strip()}" has no option\'s name before the =')
        key, text = match[1], text[match.end() :]
        if not match[2]:
            yield key, None
            continue
        if text[:1] in ("[", "'"):
            end = _closing(text)
            if end < 0:
                raise InputError(f"the value of {key} opens with {text[0]} and is never closed")
            word, text = text[1:end], text[end + 1 :]
        else:
            word = re.split(r"\s", text, maxsplit=1)[0]
            text = text[len(word) :]
        yield key, word


def _closing(text: str) -> int:
    """Return the index at which the text's opening bracket or quote closes, or -1. Brackets nest."""
    if text[0] == "'":
        return text.find("'", 1)
    depth = 0
    for index, character in enumerate(text):
        depth += (character == "[") - (character == "]")
        if depth == 0:
            return index
    return -1


def spell_options(values: Mapping[str, Any], parameters: Sequence[Parameter], always: Sequence[str] = ()) -> str:
    """Return the shortest text that parses to these values, but with the options named in `always`."""
    words = []
    for parameter in parameters:
        value = values[parameter.name]
        if value is True and not parameter.default:
            words.append(parameter.name)
        elif value != parameter.default or parameter.name in always:
            words.append(f"{parameter.name}={_quoted(parameter.spell(value))}")
    return " ".join(words)


def _quoted(word: str) -> str:
    if re.fullmatch(r"[^\s\['&]\S*", word):
        return word
    return f"[{word}]" if _closing(f"[{word}]") == len(word) + 1 else f"'{word}'"
