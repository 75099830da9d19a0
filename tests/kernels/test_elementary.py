import numpy as np

from daskbt.kernels.elementary import raise_to, take_logs


def test_logs_are_the_c_librarys_to_rounding():
    random = np.random.default_rng(0)
    values = np.r_[np.exp(random.uniform(-700, 700, 5000)), 1 + random.normal(0, 1e-3, 5000), 1, 2]
    expected = np.log(values)
    take_logs(values)
    np.testing.assert_allclose(values, expected, rtol=1e-15)


def test_powers_are_the_c_librarys_to_rounding_and_never_overflow():
    random = np.random.default_rng(0)
    values, exponents = np.exp(random.normal(0, 2, 5000)), random.uniform(-40, 40, 5000)
    expected = values**exponents
    raise_to(values, exponents)
    np.testing.assert_allclose(values, expected, rtol=2e-13)
    extremes = np.array([1e-300, 1e300])
    raise_to(extremes, np.array([40.0, 40.0]))
    np.testing.assert_allclose(extremes, np.exp([-700, 700]), rtol=2e-13)
