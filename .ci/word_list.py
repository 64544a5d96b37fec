"""Builds words.cbg with the installed package, and asks it for every word."""

import importlib.resources
from pathlib import Path

import cbg

WORDS = Path("/usr/share/dict/american-english-insane")

words = WORDS.read_text(encoding="utf-8").splitlines()
cbg.build("words.cbg", {word: word.upper() for word in words})
answers = cbg.open("words.cbg").get_many([*words, "no word"])
assert answers == [*map(str.upper, words), None]
installed = {file.name for file in importlib.resources.files(cbg).iterdir()}
assert {"py.typed", "_native.pyi"} <= installed
