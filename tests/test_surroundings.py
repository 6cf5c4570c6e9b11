"""The kernels' cache and flags, and the limits of a job's control group."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fembem_uzawa as fb
from fembem_uzawa import memory


def output_of(script, folder):
    run = subprocess.run([sys.executable, script], cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


def test_an_upgrade_replaces_kernels_whose_own_file_is_unchanged(tmp_path):
    """The wire's kernel calls the winding's. An installer leaves the cache in place."""
    package = tmp_path / "fembem_uzawa"
    shutil.copytree(Path(fb.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "field.py").write_text(
        "import fembem_uzawa as fb\n"
        "from fembem_uzawa.sources.wire_field import wire_field\n"
        "wire = fb.Coil.along([[1, 1, -1, -1, 1], [-1, 1, 1, -1, -1], [0] * 5], 0.01, current=1)\n"
        "print(wire.H([0, 0, 0])[2], sum(wire_field.stats.cache_hits.values()))"
    )
    (before, _), (_, hits) = output_of("field.py", tmp_path), output_of("field.py", tmp_path)
    callee, formula = package / "sources" / "winding_field.py", "(b[1] / last - b[0] / first)"
    callee.write_text(callee.read_text(encoding="utf-8").replace(formula, f"2 * {formula}"), encoding="utf-8")
    assert hits == "1" and float(output_of("field.py", tmp_path)[0]) == pytest.approx(2 * float(before))


def test_a_kernel_keeps_its_order_of_operations_in_any_caller(tmp_path):
    (tmp_path / "order.py").write_text(
        "from fembem_uzawa.jit import kernel, vector_kernel\n"
        "@kernel\ndef rounded(a, b): return (a + b) - a\n"
        "@vector_kernel\ndef caller(a, b): return rounded(a, b)\n"
        "print(caller(1e20, 1.0))"
    )
    assert output_of("order.py", tmp_path) == ["0.0"]


@pytest.mark.parametrize(
    "membership, top, limit, used",
    [
        ("0::/slurm/job/step", "", "memory.max", "anon"),
        ("5:cpu:/\n4:memory:/slurm/job/step", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
    ids=["version 2", "version 1"],
)
def test_the_limit_of_a_jobs_control_group(membership, top, limit, used, tmp_path, monkeypatch):
    for group, value in (("", "max"), ("slurm", 9000), ("slurm/job", 5000), ("slurm/job/step", "max")):
        (folder := tmp_path / top / group).mkdir(parents=True, exist_ok=True)
        (folder / limit).write_text(f"{value}\n")
        (folder / "memory.stat").write_text(f"file 7\n{used} 1000\n")
    (tmp_path / "cgroup").write_text(membership)
    monkeypatch.setattr(memory, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "GROUPS", tmp_path)
    assert memory.available_bytes() == 4000
