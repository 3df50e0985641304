import pytest

from tests.release import surface


def test_nothing_released_is_removed_or_changed_and_all_that_is_new_is_recorded(database_url):
    released, current = surface.released(), surface.current(database_url)
    assert list(surface.breaks(released, current)) == []
    assert current == released, "record the additions: python -m tests.release.surface"


@pytest.mark.parametrize(
    ("name", "before", "after", "is_break"),
    [
        ("arguments f", ["a int"], None, True),
        ("arguments f", ["a int"], ["a text"], True),
        ("arguments f", ["a int", "b int = 1"], ["a int", "b int = 2"], True),
        ("arguments f", ["a int"], ["a int", "b int"], True),
        ("arguments f", ["a int"], ["b int = 1", "a int"], True),
        ("arguments f", ["a int"], ["a int", "b int = 1"], False),
        ("columns v", ["a int", "b int"], ["b int", "a int"], True),
        ("columns v", ["a int"], ["a int", "b int"], False),
        ("command c", ["--a = optional"], ["--b = optional"], True),
        ("command c", ["--a = optional"], ["--b = optional", "--a = optional"], False),
        ("request r", ["a"], ["a", "b"], True),
        ("migration m", ["1f"], ["2e"], True),
    ],
)
def test_a_break_is_told_from_an_addition(name, before, after, is_break):
    assert bool(list(surface.breaks({name: before}, {name: after} if after else {}))) == is_break
