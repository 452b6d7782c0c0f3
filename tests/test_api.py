"""The page of the public interface is current, and an editor knows what `evaluate` returns."""

import inspect
import typing

import pytest

import policies
from policies import evaluation
from storage_env.envs.registry import GAMES, stored_name
from tests import api_page


def test_the_page_is_current():
    current = api_page.PAGE.read_text(encoding="utf-8") == api_page.page()
    assert current, "Run: python -m tests.api_page"


@pytest.mark.parametrize("name", evaluation.SCORERS)
def test_the_first_overload_that_takes_a_game_returns_its_result(name):
    scored = inspect.signature(evaluation.SCORERS[name]).return_annotation
    assert scored.__name__ in policies.__all__
    for way in (name, stored_name(name), GAMES[name]):
        for overload in map(typing.get_type_hints, typing.get_overloads(policies.evaluate)):
            kinds = typing.get_args(overload["game"])
            if way in [taken for kind in kinds for taken in typing.get_args(kind)]:
                assert overload["return"] is scored
                break
        else:
            pytest.fail(f"No overload takes {way}.")
