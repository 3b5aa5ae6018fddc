"""The reference: it is current, it leaves nothing out, and its examples run."""

import ast
import dataclasses
import doctest
import inspect
import re
import tomllib
from importlib import import_module

import msgspec
import pytest

import calendar_effects as ce
import mod_engine
from calendar_effects.data.second_files import ROLES
from calendar_effects.effects.definition import EFFECTS
from mod_engine import rivals, simulation
from scripts import reference
from scripts.docstrings import entries, sections
from tests.support import ROOT

PUBLIC = (ce, mod_engine, rivals, simulation)
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): (
        path.read_text("utf-8")
    )
    for package in ("calendar_effects", "mod_engine")
    for path in sorted((ROOT / package).rglob("*.py"))
}


def test_the_committed_reference_is_what_the_code_gives():
    committed = {path: path.read_text("utf-8") for path in reference.FOLDER.iterdir()}
    assert committed == reference.pages(), "run `python -m scripts.reference`"


@pytest.mark.parametrize("name", [name for name, text in SOURCES.items() if ">>> " in text])
def test_a_modules_examples_run(name):
    built_in = set(EFFECTS)
    failed, attempted = doctest.testmod(import_module(name))
    for registered in set(EFFECTS) - built_in:
        del EFFECTS[registered]
    assert attempted and not failed


def documented_parameters(function):
    described = entries(sections(function).get("Parameters", ""))
    assert all(entry.type and entry.text for entry in described), function
    return {name for entry in described for name in entry.names}


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_a_public_function_explains_itself(module):
    never_raise = {"applies", "published_rates", "would_gain_from_numba", "expect_relabellings"}
    for name, function in reference.functions(module).items():
        needed = {"Returns", "Examples"} | (set() if name in never_raise else {"Raises"})
        assert needed <= set(sections(function)), name
        assert set(inspect.signature(function).parameters) == documented_parameters(function), name


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_an_exported_record_explains_its_fields(module):
    for name, record in reference.exported(module).items():
        if isinstance(record, type) and issubclass(record, msgspec.Struct):
            fields = set(record.__struct_fields__)
        elif dataclasses.is_dataclass(record):
            fields = {field.name for field in dataclasses.fields(record)}
        else:
            continue
        explained = {name for entry in reference.explained_fields(record) for name in entry.names}
        assert explained == fields, name
        assert all(entry.text for entry in reference.explained_fields(record)), name


def code_arguments():
    """Each expression that is given as a note's code, with its module and the function called."""
    trees = {name: ast.parse(text) for name, text in SOURCES.items() if "mod_engine" not in name}
    places = {"Note": 0}
    for node in (node for tree in trees.values() for node in ast.walk(tree)):
        if isinstance(node, ast.FunctionDef):
            parameters = [ast.unparse(each) for each in node.args.args if each.arg != "self"]
            if "code: str" in parameters:
                places[node.name] = parameters.index("code: str")
    for module, tree in trees.items():
        for node in ast.walk(tree):
            if not isinstance(node, ast.Call):
                continue
            called = getattr(node.func, "id", None) or getattr(node.func, "attr", None)
            if called in places:
                by_keyword = [keyword.value for keyword in node.keywords if keyword.arg == "code"]
                for argument in by_keyword or node.args[places[called] :][:1]:
                    yield module.removeprefix("calendar_effects."), called, argument


# Where a code is not written in the call: a pattern for it in the same module, or None if the
# module only passes on the codes of others.
INDIRECT = {
    "common.jobs": r'CACHE_UNWRITABLE = "(\w+)"',
    "common.notes": None,
    "readers.quotes": None,
    "readers.tables": r'\("(\w+)", "(?:above|below)"',
    "data.second_files": r'f"(\w+_)\{keyword\}"',
    "data.screens": None,
    "sample.missing": r'\(\s*"(\w+)",\s+"[A-Z]',
    "stats.mod": r'Warning: "(\w+)"',
    "procedures.study": None,
}


def test_the_listed_note_codes_are_those_of_the_source():
    codes, indirect = set(), set()
    prefixes = {f"{role.replace('-', '_')}_" for role in ROLES}
    for module, called, argument in code_arguments():
        if not isinstance(argument, ast.Constant):
            indirect.add(module)
        elif called == "prefixed":
            prefixes.add(f"{argument.value}_")
        elif argument.value:  # A note without a code only lends its text, and is never stored.
            codes.add(argument.value)
    assert indirect == set(INDIRECT)
    for module, pattern in INDIRECT.items():
        codes.update(re.findall(pattern, SOURCES[f"calendar_effects.{module}"]) if pattern else [])

    listed = tomllib.loads(reference.NOTE_CODES.read_text("utf-8"))
    assert set(listed.pop("Prefixes")) == prefixes
    assert sorted(code.rstrip("*") for table in listed.values() for code in table) == sorted(codes)
