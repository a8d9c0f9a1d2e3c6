import pytest

from xmlseek.pipeline import cgroups, settings

UNIT = "system.slice/xmlseek.service"


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": "2000", "cpu.max": "150000 100000"}),
        (
            f"0::/{UNIT}",
            {
                f"{UNIT}/memory.max": "max",
                f"{UNIT}/cpu.max": "200000 100000",
                "system.slice/memory.high": "2000",
                "system.slice/cpu.max": "max 100000",
                "user.slice/memory.max": "1",
            },
        ),
        (
            f"4:memory:/{UNIT}\n2:cpu,cpuacct:/docker/1a2b\n1:name=systemd:/\n0::/",
            {
                "memory/memory.limit_in_bytes": "9223372036854771712",
                f"memory/{UNIT}/memory.limit_in_bytes": "2000",
                "cpu/docker/cpu.cfs_quota_us": "-1",
                "cpu/docker/cpu.cfs_period_us": "100000",
                "cpu/cpu.cfs_quota_us": "200000",
                "cpu/cpu.cfs_period_us": "100000",
            },
        ),
    ],
    ids=["container", "systemd unit", "version 1"],
)
def test_the_limits_of_a_group_and_of_those_above_it(membership, files, write_files, monkeypatch):
    folder = write_files({"membership": membership} | files)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", folder / "membership")
    monkeypatch.setattr(cgroups, "_HIERARCHIES", folder)
    assert (min(cgroups.memory_limits()), min(cgroups.core_limits())) == (2000, 2)
    assert settings.cores() == 1
