"""Rules for the tree of files. `make lint` checks the order of the packages."""

import re
from collections import Counter, defaultdict

import pytest

from tests.helpers import ROOT

MOST_FILES = 16


@pytest.mark.parametrize("top", ["study", "tests", "benchmarks", "docs"])
def test_no_folder_has_too_many_files_to_take_in(top):
    files = Counter(
        path.parent.relative_to(ROOT).as_posix()
        for path in (ROOT / top).rglob("*")
        if path.is_file() and path.suffix not in (".pyc", ".so")
    )
    assert files
    assert {folder: count for folder, count in files.items() if count > MOST_FILES} == {}


def test_no_two_classes_have_the_same_name():
    homes = defaultdict(list)
    for path in (ROOT / "study").rglob("*.py"):
        for name in re.findall(r"(?m)^class (\w+)", path.read_text("utf-8")):
            homes[name].append(path.relative_to(ROOT).as_posix())
    assert "Solution" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
