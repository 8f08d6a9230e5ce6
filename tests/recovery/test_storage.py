import json
import zipfile

import numpy as np
import pandas as pd
import pytest

from recovery import ContextRecovery, InputError, LassoRecovery, SubsetRecovery, load


@pytest.fixture
def saved(small, tmp_path):
    LassoRecovery().fit(small.types, small.actions).save(tmp_path / "model")
    return tmp_path / "model"


@pytest.mark.parametrize("names", [["NA", "007", "Müller", "=1+1", "<b>"], None])
@pytest.mark.parametrize(
    "estimator", [LassoRecovery(), LassoRecovery(penalty=np.ones(5)), ContextRecovery(), SubsetRecovery()], ids=repr
)
def test_a_model_comes_back_whole(small, tmp_path, estimator, names):
    fit = estimator.fit(small.types, pd.DataFrame(small.actions, columns=names))
    fit.save(tmp_path / "model")
    back = load(tmp_path / "model")
    assert type(back) is type(fit) and vars(back).keys() == vars(fit).keys()
    for name, value in vars(fit).items():
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(getattr(back, name), value)
        else:
            np.testing.assert_equal(getattr(back, name), value)


def test_damaged_and_foreign_files_are_refused_by_name(saved):
    whole = saved.read_bytes()
    for content in (whole[: len(whole) // 2], b"", b"a,b\n1,2\n"):
        saved.write_bytes(content)
        with pytest.raises(InputError, match="model is not a lagrec model"):
            load(saved)


def test_flipped_bytes_give_the_same_model_or_a_clear_error(saved):
    whole, weights, rng, refused = saved.read_bytes(), load(saved).weights_, np.random.default_rng(0), 0
    for place in rng.integers(len(whole), size=300):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ int(rng.integers(1, 256))]) + whole[place + 1 :])
        try:
            assert (load(saved).weights_ == weights).all()
        except InputError:
            refused += 1
    assert refused > 100


def test_a_newer_format_is_refused(saved):
    with zipfile.ZipFile(saved) as archive:
        manifest = json.loads(archive.read("model.json"))
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("model.json", json.dumps(manifest | {"version": 3}))
    with pytest.raises(InputError, match="format 3, from a newer lagrec"):
        load(saved)
