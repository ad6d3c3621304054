"""The commented settings file that a new site starts from."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

EXAMPLE = Path(__file__).with_suffix(".toml")

_HEADER = re.compile(r"#?\[+([\w.]+)\]+")
_SETTING = re.compile(r"#(\w+) = ")

Values = Mapping[str, object]


def filled_example(values: Mapping[str, Values], renamed: Mapping[str, str] | None = None) -> str:
    """The example, with the settings in `values` (by section, then by key) in force.

    The section "" is the top of the file. A setting that the example lacks ends its section.
    """
    lines: list[str] = []
    chosen = _given(values.get("", {}))
    for line in EXAMPLE.read_text(encoding="utf-8").splitlines():
        if header := _HEADER.fullmatch(line):
            name, chosen = header[1], _given(values.get(header[1], {}))
            in_force = line.removeprefix("#").replace(name, (renamed or {}).get(name, name))
            lines.append(in_force if chosen else line)
        elif (setting := _SETTING.match(line)) and setting[1] in chosen:
            lines.append(_assignment(setting[1], chosen.pop(setting[1])))
        elif not line and _has_settings(lines):
            lines += [*(_assignment(*each) for each in chosen.items()), line]
            chosen = {}
        else:
            lines.append(line)
    return "\n".join(lines) + "\n"


def _given(values: Values) -> dict[str, object]:
    return {key: value for key, value in values.items() if value is not None}


def _has_settings(lines: list[str]) -> bool:
    """False within the file's opening comment."""
    return any(not line.startswith("# ") for line in lines)


def _assignment(key: str, value: object) -> str:
    if isinstance(value, dict):
        return f"{key} = {{ {', '.join(_assignment(*each) for each in value.items())} }}"
    # For text, numbers and lists of numbers, JSON is TOML too.
    return f"{key} = {json.dumps(value, ensure_ascii=False)}"
