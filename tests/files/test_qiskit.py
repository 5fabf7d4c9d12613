import base64
import io
import json
import pickle
import zlib

import numpy as np
import pytest

import nlcap
from nlcap import InputError, ReadingWarning, read

import samples

N = samples.lab_counts()
PAIRS = list(np.ndindex(2, 2))


def job(key="{s}{r}"):
    return [{key.format(r=r, s=s): int(N[r, s, a, b]) for r, s in PAIRS} for a, b in PAIRS]


@pytest.mark.parametrize(
    "names",
    [
        ["AB", "Ab", "aB", "ab"],
        ["ab", "ab'", "a'b", "a'b'"],
        ["a_b", "a_b_prime", "a_prime_b", "a_prime_b_prime"],
        ["XV", "XW", "ZV", "ZW"],
        ["0_22.5", "0_67.5", "45_22.5", "45_67.5"],
        ["a=0 b=-22.5", "a=0 b=22.5", "a=45 b=-22.5", "a=45 b=22.5"],
    ],
)
def test_keys_name_the_settings(names):
    keyed = dict(reversed(list(zip(names, job(), strict=True))))
    assert np.array_equal(read(keyed, bit_order="alice-right").counts, N)


@pytest.mark.parametrize("key", ["{s}{r} 00", "00 {s}{r}", "000{s}{r}", "{s}0{r}", "{s}{r} {s}{r}"])
def test_spare_and_padded_registers(key):
    assert np.array_equal(read(job(key), bit_order="alice-right").counts, N)


@pytest.mark.parametrize("spell", [int, str, hex])
def test_integer_keys(spell):
    runs = [{spell(int(key, 2)): n for key, n in counts.items()} for counts in job()]
    assert np.array_equal(read(runs, bit_order="alice-right").counts, N)


def test_bits_picks_two_qubits_of_a_wider_register():
    runs = [low | high for low, high in zip(job("{s}0{r}"), job("{s}1{r}"), strict=True)]
    with pytest.raises(InputError, match=r'two parties only.*bits="0,2"'):
        read(runs, bit_order="alice-right")
    assert np.array_equal(read(runs, bits=(0, 2)).counts, 2 * N)
    with pytest.warns(nlcap.SignallingWarning):
        assert np.array_equal(read(runs, bits="2,0").counts, 2 * N.swapaxes(0, 1))
    with pytest.raises(InputError, match="from 0 to 2"):
        read(runs, bits="0,3")


@pytest.mark.parametrize("first", [8, 18, 41])
def test_the_numbers_of_circuits_are_not_pairs_of_settings(first):
    runs = {f"circuit-{first + i}": counts for i, counts in enumerate(job())}
    with pytest.raises(InputError, match='settings="2x2"'):
        read(runs, bit_order="alice-right")
    assert np.array_equal(read(runs, bit_order="alice-right", settings="2x2").counts, N)


def test_a_second_set_of_dictionaries_is_a_group():
    tree = {"counts": job(), "noisy_counts": job("{r}{s}")}
    with pytest.raises(InputError, match='where="key=counts"'):
        read(tree, bit_order="alice-right")
    assert np.array_equal(read(tree, bit_order="alice-right", where="key=counts").counts, N)


def test_nested_keys_that_name_the_parties():
    tree = {f"bob_{b}": {f"alice_{a}": job()[2 * a + b] for a in (0, 1)} for b in (0, 1)}
    assert np.array_equal(read(tree, bit_order="alice-right").counts, N)


def test_shares_with_the_shots_in_their_metadata():
    shares = [{int(key, 2): n / 10_000 for key, n in run.items()} for run in job()]
    tree = {"quasi_dists": shares, "metadata": 4 * [{"shots": 10_000}]}
    assert np.array_equal(read(tree, bit_order="alice-right").counts, N)


def test_tests_in_a_row():
    with pytest.warns(ReadingWarning, match='--settings "2x2" --by "test"'):
        read([{key: 1000 + n // 50 for key, n in run.items()} for run in 4 * job()], bits="0,1")
    boxes = nlcap.read_groups(4 * job(), by="test", settings=(2, 2), bit_order="alice-right")
    assert [box.counts.tolist() for box in boxes.values()] == 4 * [N.tolist()]


def test_dictionaries_as_a_notebook_prints_them(written):
    text = "".join(
        f"Run A{a}B{b}\nCounts: {run}\n" for (a, b), run in zip(PAIRS, job(), strict=True)
    )
    assert np.array_equal(read(written(text, "out.txt"), bit_order="alice-right").counts, N)


def shots(a, b):
    return np.repeat([0, 2, 1, 3], N[:, :, a, b].ravel()).astype(np.uint8)[:, None]


def download(payloads):
    def typed(kind, value):
        return {"__type__": kind, "__value__": value}

    def pub(payload):
        array = typed("ndarray", base64.b64encode(zlib.compress(payload)).decode())
        fields = {"meas": typed("BitArray", {"array": array, "num_bits": 2})}
        return typed("SamplerPubResult", {"data": typed("DataBin", {"fields": fields})})

    return json.dumps(typed("PrimitiveResult", {"pub_results": list(map(pub, payloads))}))


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def test_the_json_that_ibm_serves(written):
    path = written(download(npy(shots(*pair)) for pair in PAIRS), "job.json")
    assert np.array_equal(read(path, bit_order="alice-right").counts, N)


@pytest.mark.parametrize("payload", [pickle.dumps(N), npy(N.astype(object))], ids=["pickle", "npy"])
def test_a_download_is_never_unpickled(written, payload):
    with pytest.raises(InputError, match=r"not a whole IBM result|Python objects"):
        read(written(download(4 * [payload]), "job.json"), bit_order="alice-right")


def test_results_as_objects():
    primitives = pytest.importorskip("qiskit.primitives")

    def pub(array):
        data = primitives.DataBin(meas=primitives.BitArray(array, 2), shape=array.shape[:-2])
        return primitives.SamplerPubResult(data)

    pubs = [pub(shots(*pair)) for pair in PAIRS]
    for source in (
        primitives.PrimitiveResult(pubs),
        pubs,
        pub(np.array([shots(*pair) for pair in PAIRS])),
        {f"A{a}B{b}": each.data.meas for (a, b), each in zip(PAIRS, pubs, strict=True)},
    ):
        assert np.array_equal(read(source, bit_order="alice-right").counts, N)


def test_an_estimator_gives_correlators():
    primitives = pytest.importorskip("qiskit.primitives")
    data = primitives.DataBin(evs=np.array([0.7, 0.6, 0.5, -0.8]), shape=(4,))
    with pytest.warns(ReadingWarning) as seen:
        box = read(primitives.PrimitiveResult([primitives.PubResult(data)]))
    assert np.allclose(4 * box.probabilities[0, 0] - 1, [[0.7, 0.6], [0.5, -0.8]])
    assert any("unbiased" in str(warning.message) for warning in seen)
