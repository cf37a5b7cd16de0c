from tests.support.plants import cli, write_plant


def test_a_new_contract_hour_is_said_to_apply_to_past_days(tmp_path):
    cli("apply", "-c", write_plant(tmp_path))
    said = cli("apply", "-c", write_plant(tmp_path, plant='units = "si"\ncontract_hour = 9')).output
    assert "past days too" in said
    assert "Earlier totals stay" not in said
