"""The battery example, cut short. Those for each library run in tests/integrations."""

import re
import runpy
from pathlib import Path

EXAMPLE = Path(__file__).resolve().parents[1] / "docs" / "examples" / "with_batteries.py"


def test_the_battery_example_ends_with_its_comparison(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [EXAMPLE.name, "--steps", "1000"])
    runpy.run_path(str(EXAMPLE))
    learned, threshold = re.findall(r"\((-?\d+)% of Nash\)", capsys.readouterr().out)
    assert int(learned) < int(threshold) < 100
