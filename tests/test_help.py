"""Each public docstring shows all its arguments, in place."""

import inspect
import re

import pytest

import arexact

CLASSES = [value for value in map(vars(arexact).get, arexact.__all__) if inspect.isclass(value)]


@pytest.mark.parametrize("cls", CLASSES)
def test_help_is_whole(cls):
    members = [
        member for name, member in inspect.getmembers(cls, inspect.isroutine) if name[0] != "_"
    ]
    for member in [cls, *members]:
        text = inspect.getdoc(member) or ""
        if not getattr(member, "__module__", None) or not member.__module__.startswith("arexact"):
            continue
        assert "%(" not in text and "As in" not in text, member
        if "Parameters\n-----" in text:
            section = re.split(r"\n\n\w[\w ]*\n---", text.partition("Parameters\n----------")[2])[0]
            headings = " ".join(
                line.split(" : ")[0] for line in section.splitlines() if line[:1] != " "
            )
            names = set(inspect.signature(member).parameters) - {"self"}
            assert names == set(re.findall(r"\w+", headings)), member
