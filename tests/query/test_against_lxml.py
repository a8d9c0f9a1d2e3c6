import pytest
from random_queries import differences


@pytest.mark.parametrize("seed", range(4))
def test_generated_queries_give_lxmls_answers(seed, tmp_path):
    assert list(differences(seed, 75, tmp_path)) == []
