import pytest

from bemrx import InputError
from bemrx.estimation.catalog import ESTIMATORS, EstimatorOptions, idle_notes, make_estimator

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


def test_options_may_be_keywords_and_an_unknown_one_is_refused():
    estimator = make_estimator("turbo-bem", EstimatorOptions(passes=2, doppler_hz=50), passes=3, snr_db=20)
    assert (estimator.passes, estimator.assumed.snr_db, estimator.assumed.doppler_hz) == (3, 20, 50)
    with pytest.raises(InputError, match="no estimator takes 'pases'"):
        make_estimator("turbo-bem", pases=3)


def test_an_option_that_no_chosen_estimator_takes_gets_a_note():
    options = EstimatorOptions(passes=3, tolerance=0.1, pn_bandwidth_hz=100)
    assert idle_notes(["cpe", "genie"], options) == ["--epsilon has no effect on cpe or genie."]
    assert idle_notes(["separate-bem"], options)[0].startswith("--assume-pn-bandwidth has no effect")
