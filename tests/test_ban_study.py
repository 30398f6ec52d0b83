"""The study of lorry bans, on the synthetic town."""

import pandas as pd
import pytest
from support import write_town

from pipelines import ban_study


@pytest.mark.slow
def test_a_ban_costs_the_depots_value_and_a_second_run_solves_nothing(tmp_path, monkeypatch):
    study = write_town(tmp_path)
    text = study.read_text().replace("min_coverage = 1", 'goal = "value"\nmodel.road_rate = 300')
    study.write_text(text)
    arguments = [str(study), "--out", str(tmp_path / "out"), "--effort", "0.05", "--workers", "1"]
    arguments += ["--radii", "0", "4", "--parcels", "0.5"]
    assert ban_study.main(arguments) == 0
    table = pd.read_csv(tmp_path / "out" / "ban_study.csv", index_col="ban_km")
    assert 0 < table["lorry_net_value"][4] < table["lorry_net_value"][0]
    assert (table["digging_adds"] <= table["digging_adds_bound"] + 1).all()

    (tmp_path / "out" / "ban_study.png").unlink()
    monkeypatch.setattr(ban_study, "solve_case", None)
    assert ban_study.main(arguments) == 0
    assert (tmp_path / "out" / "ban_study.png").exists()
