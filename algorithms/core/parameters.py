"""The declaration of a parameter, and what is made from it: checks, text, signatures and docstrings.

This module imports nothing heavy: `contrario --help` loads it.
"""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, wraps
from numbers import Real
from textwrap import fill
from typing import Any, Literal, ParamSpec, TypeVar, get_args

from algorithms.core.errors import InputError, check_choice, check_count

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

AUTO = "auto"
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_TRUTH |= {"1.0": True, "0.0": False}  # a macro's variables hold true and false as numbers


@dataclass(frozen=True)
class Parameter:
    """One parameter. A default of None is shown as "auto", and means that the value is estimated."""

    name: str
    label: str
    kind: Literal["number", "numbers", "integer", "flag", "choice", "text", "path"]
    default: Any
    help: str
    unit: str = ""
    above: float | None = None
    least: float | None = None
    choices: tuple[str, ...] = ()
    advanced: bool = True
    only_for: str = ""  # the one method that has it

    def check(self, value: Any) -> Any:
        """Return a value given in Python, in its plain form, or an error that names the parameter."""
        if value is None and self.default is None:
            return None
        if self.kind == "flag":
            return self.parse(value) if isinstance(value, str) else bool(value)
        if self.kind == "choice":
            return check_choice(self.name, value, self.choices)
        if self.kind == "integer":
            return check_count(self.name, value, int(self.least or 0))
        if self.kind == "numbers":
            plain = value.tolist() if hasattr(value, "tolist") else value
            several = isinstance(plain, Sequence) and not isinstance(plain, str) and len(plain)
            return sorted({self._check_number(item) for item in (plain if several else [plain])})
        return self._check_number(value) if self.kind == "number" else value

    def _check_number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not self._allows(float(value)):
            raise InputError(f"{self.name} must be a finite number{self._bound}, not {value!r}")
        return float(value)

    def _allows(self, value: float) -> bool:
        too_low = (self.above is not None and value <= self.above) or (self.least is not None and value < self.least)
        return math.isfinite(value) and not too_low

    @property
    def _bound(self) -> str:
        if self.above is not None:
            return f" above {self.above:g}"
        return "" if self.least is None else f" of at least {self.least:g}"

    def parse(self, text: str) -> Any:
        """Return the value that `text` spells, or an error that names the parameter."""
        word = text.strip()
        if self.kind in ("text", "path"):
            return text or self.default
        if self.default is None and word.lower() in (AUTO, ""):
            return None
        if self.kind == "flag":
            if word.lower() not in _TRUTH:
                raise InputError(f"{self.name} must be true or false, not {text!r}")
            return _TRUTH[word.lower()]
        if self.kind == "choice":
            if word.lower() not in self.choices:
                raise InputError(f"{self.name} must be one of {', '.join(self.choices)}, not {text!r}")
            return word.lower()
        if self.kind == "numbers":
            return [self._number(part) for part in word.replace(";", " ").split() or [word]]
        return self._number(word)

    def _number(self, word: str) -> float:
        whole = self.kind == "integer"
        try:
            # A comma is a decimal mark, as typed in much of the world. Lists are separated by spaces or semicolons.
            value = float(word.replace(",", ".") if word.count(",") == 1 and not _thousands(word) else word)
        except ValueError:
            value = math.nan
        if not self._allows(value) or (whole and value != int(value)):
            wanted = {"integer": "a whole number", "numbers": "numbers, separated by spaces,"}.get(self.kind)
            auto = " or auto" * (self.default is None)
            raise InputError(f"{self.name} must be {wanted or 'a number'}{self._bound}{auto}, not {word!r}")
        return int(value) if whole else value

    def spell(self, value: Any) -> str:
        """Return the text that `parse` reads back as `value`."""
        if value is None:
            return "" if self.kind in ("text", "path") else AUTO
        if self.kind == "flag":
            return str(bool(value)).lower()
        if self.kind in ("number", "numbers"):
            return " ".join(
                repr(float(item)).removesuffix(".0") for item in (value if self.kind == "numbers" else [value])
            )
        return str(value)


def _thousands(word: str) -> bool:
    """Return whether the comma may separate thousands, as in 1,000. Such a number is refused, not guessed."""
    before, after = word.split(",")
    return len(after) == 3 and before.strip("0") != ""


option = partial(Parameter, "")
"""Declares a key of a TypedDict, as `name: Annotated[type, option(...)]`. The key is the parameter's name."""


def declared(keywords: type) -> tuple[Parameter, ...]:
    """Return the parameters that a TypedDict declares with `option`."""
    return tuple(replace(get_args(hint)[1], name=name) for name, hint in inspect.get_annotations(keywords).items())


def takes(*parameters: Parameter) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Describe the parameters where a function's docstring says {options}, and spell out its `**options`.

    `help` and a notebook's completion then show each one, and any other keyword is refused.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        signature = inspect.signature(function)
        known = {name: item for name, item in signature.parameters.items() if item.kind != item.VAR_KEYWORD}
        for item in parameters:
            keyword = inspect.Parameter(item.name, inspect.Parameter.KEYWORD_ONLY, default=item.default)
            known.setdefault(item.name, keyword)

        @wraps(function)
        def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            if unknown := sorted(kwargs.keys() - known):
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}")
            return function(*args, **kwargs)

        checked.__signature__ = signature.replace(parameters=list(known.values()))  # type: ignore[attr-defined]
        described = "\n".join(map(_docstring_entry, parameters))
        checked.__doc__ = (inspect.getdoc(function) or "").replace("{options}", described)
        return checked

    return decorate


def _docstring_entry(parameter: Parameter) -> str:
    values = " or ".join(f'"{choice}"' for choice in parameter.choices) or parameter.unit
    text = fill(parameter.help, 116, initial_indent="    ", subsequent_indent="    ")
    return f"{parameter.name}{' : ' * bool(values)}{values}\n{text}"


def arguments(parameters: Iterable[Parameter], values: Mapping[str, Any], method: str = "") -> dict[str, Any]:
    """Keyword arguments for `detect`, `link` or `track`. The parameter named `method` is passed as `method=`."""
    return {"method" if item.name == method else item.name: values[item.name] for item in parameters}
