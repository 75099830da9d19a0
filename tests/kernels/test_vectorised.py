import numba

from daskbt.kernels.vectorised import vectorised


def test_a_kernel_runs_as_python_when_compiling_is_switched_off(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    assert vectorised(lambda values: sum(values))(iter([1, 2])) == 3
