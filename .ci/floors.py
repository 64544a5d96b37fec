"""Reads `cargo metadata`, and prints each locked dependency with its lowest version.

A workspace has one version of each, so that is the highest of its members' floors.
"""

import json
import sys

Version = tuple[int, ...]


def version_of(text: str) -> Version:
    numbers = text.lstrip("^=").split("+")[0].split(".")
    return tuple(map(int, [*numbers, "0", "0"][:3]))


def main() -> None:
    packages = json.load(sys.stdin)["packages"]
    floors: dict[str, Version] = {}
    for package in packages:
        if package["source"] or package["name"] in ("cbg-bench", "cbg-fuzz", "cbg-lab"):
            continue
        for needed in package["dependencies"]:
            if needed["source"]:
                name = needed["name"]
                floors[name] = max(floors.get(name, ()), version_of(needed["req"]))
    for package in packages:
        name, locked = package["name"], package["version"]
        if floor := floors.get(name):
            version, series = version_of(locked), 1 if floor[0] else 2
            if floor < version and floor[:series] == version[:series]:
                print(f"{name}@{locked}", ".".join(map(str, floor)))


if __name__ == "__main__":
    main()
