import pytest

from bemrx import InputError
from bemrx.estimation.catalog import ESTIMATORS, EstimatorOptions, make_estimator

OWN = """
from bemrx import Estimator

class MyOwn(Estimator):
    def estimate(self, received):
        raise NotImplementedError
"""


@pytest.mark.parametrize("name", ESTIMATORS)
def test_each_estimator_answers_to_its_name(name):
    assert make_estimator(name).name == name


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean turbo-bem"):
        make_estimator("Turbo_BEM")


def test_an_estimator_loads_from_a_file(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    assert make_estimator(f"{tmp_path}/own.py:MyOwn").name == "my-own"


@pytest.mark.parametrize(
    ("text", "cause"), [(None, "does not exist"), ("1 / 0", "ZeroDivisionError"), (OWN, "no subclass")]
)
def test_a_bad_file_names_its_fault(tmp_path, text, cause):
    if text:
        (tmp_path / "own.py").write_text(text)
    with pytest.raises(InputError, match=cause):
        make_estimator(f"{tmp_path}/own.py:Other")


@pytest.mark.parametrize(
    "option", [{"snr_db": float("nan")}, {"passes": 0}, {"doppler_hz": -1}, {"delay_window_ns": (500, 100)}]
)
def test_an_option_out_of_range_is_refused(option):
    with pytest.raises(InputError, match="must be from"):
        EstimatorOptions(**option)
