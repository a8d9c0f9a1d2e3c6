import pytest
from random_queries import differences, treat_as_large


@pytest.mark.parametrize("seed", range(4))
def test_generated_queries_give_lxmls_answers(seed, tmp_path, monkeypatch):
    treat_as_large(seed % 2, monkeypatch.setattr)
    assert list(differences(seed, 100, tmp_path)) == []
