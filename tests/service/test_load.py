import os
import subprocess
import sys
from pathlib import Path


def test_many_clients_get_right_answers_while_snapshots_are_committed(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.service_load", "--seconds=4", "--ledger-only"],
        cwd=Path(__file__).resolve().parents[2],
        env=os.environ | {"XMLSEEK_BENCH_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and " right" in done.stdout, done.stdout + done.stderr
