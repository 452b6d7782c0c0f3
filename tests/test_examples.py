"""The battery examples, cut short. Those for each library run in tests/integrations."""

import re
import runpy
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).resolve().parents[1] / "docs" / "examples" / "with_batteries.py"


def test_the_battery_example_ends_with_its_comparison(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [EXAMPLE.name, "--steps", "1000"])
    runpy.run_path(str(EXAMPLE))
    learned, threshold = re.findall(r"\((-?\d+)% of Nash\)", capsys.readouterr().out)
    assert int(learned) < int(threshold) < 100


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_the_model_free_recipes_train_and_report(algorithm, tmp_path, monkeypatch, capsys):
    prices = [20 + 60 * (hour % 24 > 11) for hour in range(9 * 24)]
    head = 'format_version = 1\nenergy_unit = "MWh"\ncurrency = "EUR"'
    fleet = "units = [{capacity = 100}, {capacity = 50}]\nimpact = 0.1\ntest_from = 2001-01-09"
    (path := tmp_path / "small.toml").write_text(f"{head}\nprices = {prices}\n{fleet}\n")
    options = ["--scenario", str(path), "--owners", "1", "--steps", "10200"]
    monkeypatch.setattr("sys.argv", ["model_free.py", algorithm, *options])
    runpy.run_path(str(EXAMPLE.with_name("model_free.py")), run_name="__main__")
    shares = re.search(r"Share of Nash: (\S+)%, and untrained (\S+)%", capsys.readouterr().out)
    trained, untrained = map(float, shares.groups())
    assert trained != untrained and trained <= 100  # One owner can earn no more than Nash.
