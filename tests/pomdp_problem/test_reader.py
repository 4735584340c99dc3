import random
import re
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from pomdp_problem.reference import ID, PUMP, RandomFile, dense_of, env_of

from maintenv import InputError
from maintenv.agents import pomdp_lines

HEAD = "discount: 0.9\nstates: {}\nactions: 1\nobservations: 1\n"


def identity(env):
    return env.unwrapped.problem.identity


def test_the_pump_is_read_as_written(tmp_path):
    env = env_of(PUMP, tmp_path)
    model, wear = dense_of(env), [[0.9, 0.1, 0], [0, 0.8, 0.2], [0, 0, 1]]
    np.testing.assert_allclose(model.transitions, [wear, wear, [[0.8, 0.2, 0]] * 3])
    np.testing.assert_allclose(model.mean_rewards, [[0, -10, -50], [-2, -12, -52], [-30] * 3])
    assert env.unwrapped.problem.action_names == ("run", "inspect", "replace")
    assert env.unwrapped.params.discount == env.unwrapped.objective.discount == 0.9


def test_every_form_of_statement_means_what_it_does_on_dense_arrays_and_is_written_back(tmp_path):
    for seed in range(60):
        file = RandomFile(seed)
        env = env_of(file.text, tmp_path, horizon=seed % 3 or None)
        for ours, theirs in zip(dense_of(env), file.model, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-14, err_msg=f"seed {seed}")
        means = env.unwrapped.problem.matrices.expected_rewards
        np.testing.assert_allclose(means, file.model.mean_rewards, atol=1e-13)
        assert identity(env_of("\n".join(pomdp_lines(env)), tmp_path)) == identity(env), seed


@pytest.mark.parametrize(
    "saved",
    [
        PUMP.encode("utf-8-sig"),
        PUMP.encode("utf-16"),
        PUMP.replace("\n", "\r\n"),
        PUMP.replace("\n", "\r"),
        PUMP.replace(" ", "\t"),
        PUMP.replace(" ", "\xa0"),
        PUMP.replace("unseen", "à 80 °C \x85 R: 1 \x81").encode("latin-1"),
        b"\xef\xbb\xbf" + PUMP.replace("unseen", "déjà").encode("latin-1"),
        PUMP.replace("0.1", "1E-1").replace("0.9", ".90").replace("50", "+5e1"),
        PUMP.replace("values: cost", "Values: COST").replace("uniform", "Uniform"),
        PUMP.rstrip() + "\x1a",
        re.sub(r"\* (\d)", r"* - \1", PUMP).replace("cost", "reward"),
        re.sub(r"\* (\d)", r"*-\1", PUMP).replace("cost", "reward").replace(" : ", ":"),
    ],
    ids=range(13),
)
def test_other_ways_to_save_a_file_give_the_same_model(tmp_path, saved):
    assert identity(env_of(saved, tmp_path, "PUMP.POMDP")) == identity(env_of(PUMP, tmp_path))


def test_a_lone_name_is_not_taken_for_a_count(tmp_path):
    text = "discount: 0.9 states: e1 actions: 1st observations: + - T: * identity O: * : e1 : - 1"
    env = env_of(text, tmp_path)
    assert env.unwrapped.problem.matrices.names == (("e1",), ("1st",), ("+", "-"))
    assert dense_of(env).emissions.tolist() == [[[0, 1]]]


def test_names_keep_their_accents_in_any_encoding(tmp_path):
    text = PUMP.replace("worn", "usé")
    mixed = "# déjà à côté\n".encode("latin-1") + text.encode()
    for saved in (text, text.encode("latin-1"), mixed):
        assert env_of(saved, tmp_path).unwrapped.problem.labels.states[1] == "usé"


@pytest.mark.parametrize(
    ("row", "is_rounded"),
    [
        ("0.333 0.333 0.333", True),
        ("0.33 0.33 0.33", True),
        ("0.1667 0.1667 0.6667", True),
        ("0.017 " * 60, True),
        ("0.85 0.14", False),
        ("0.8 0.15 0.04", False),
        ("0.5 0.4", False),
        ("0.018 " * 58, False),
    ],
)
def test_a_row_may_miss_1_by_what_its_digits_explain(tmp_path, row, is_rounded):
    text = f"{HEAD.format(len(row.split()))}O: * uniform\nT: * : *\n{row}"
    if is_rounded:
        np.testing.assert_allclose(dense_of(env_of(text, tmp_path)).transitions.sum(axis=2), 1)
    else:
        with pytest.raises(InputError, match="line 7: the row 'T: 0 : 0' should sum to 1"):
            env_of(text, tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (": broken : * 50", ": borken : * 50", "line 21: unknown state 'borken'.*'broken'"),
        ("O: inspect", "O: 3", "line 16: unknown action 3; they count from 0 to 2"),
        ("0.0 0.8 0.2\n", "", r"line 9: .* a matrix of 3 by 3 numbers \(got 6, up to line 11\)"),
        ("* 30", "* 30 31", r"line 24: .* needs one number \(got 2\)"),
        ("* 30", "*", r"line 24: .* needs one number \(got 0\)"),
        ("* 30", "* : 30", "line 24: expected 'R: action : state : state : observation'"),
        ("* 30", "* nan", "line 24: expected a number"),
        ("0.0 0.8 0.2", "0.0 0.8 0.3", r"line 11: the row 'T: run : worn' .*\(got 1.1\)"),
        ("0.0 0.8 0.2", "0.0 1.2 -0.2", "line 11: expected a chance"),
        ("0.0 0.8 0.2", "0 0,8 0,2", "line 11: .* write a decimal point"),
        ("\nO: *", "T: run : good : worn 0.2\nO: *", "line 14: .*see also line 10"),
        ("O: * uniform", "", "line 24: .*the row 'O: run : good' is missing"),
        ("O: * uniform", "O: * identity", "line 15: expected a chance"),
        ("discount: 0.9", "", "line 1: the discount is missing"),
        ("discount: 0.9", "discount: 1.0", "line 2: a discount of 1 needs a horizon"),
        ("discount: 0.9", "discount: 95", "line 2: expected a discount from 0 to 1"),
        ("discount: 0.9", "discont: 0.9", "line 2: unknown keyword 'discont'.*'discount'"),
        ("discount: 0.9", "discount 0.9", "line 2: expected a keyword and a colon"),
        ("cost", "profit", "line 3: 'values:' should be reward or cost"),
        ("good worn", "good good", "line 4: the state 'good' is declared twice"),
        ("good worn", "go\x1bod worn", r"line 4: 'go\\x1bod' cannot be a name"),
        ("good worn broken", "0", "line 4: the count of states"),
        ("observations: quiet noisy", "", "line 9: a line 'observations:' should come before"),
        ("start: 0.8 0.2 0", "start: 0.8 0.2", "line 7: 'start:' needs 3 chances"),
        ("start: 0.8 0.2 0", "start: 0.8 0.3 0", "line 7: the start should sum to 1"),
        ("start: 0.8 0.2 0", "start: new", "line 7: unknown state 'new'"),
        ("start: 0.8 0.2 0", "start exclude: *", "line 7: the start leaves no state"),
        (PUMP, "", "line 1: the file ends with no 'states:' line"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, old, new, fault):
    with pytest.raises(InputError, match=rf"model\.pomdp, {fault}"):
        env_of(PUMP.replace(old, new).replace("\n", "\r\n"), tmp_path)


def peak_megabytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("discount: 0.9\nvalues: reward\nstates: 1000000000", "line 3: 1,000,000,000 states"),
        ("actions: 10000\nstates: 100000", "line 2: states times actions"),
        (HEAD.format(20_000) + "T: * uniform", "line 5: the transitions have 400,000,000"),
        (HEAD.format("9" * 5000), "line 2: the count of states"),
    ],
    ids=range(4),
)
def test_a_model_past_the_limit_is_refused_before_memory_is_taken(tmp_path, text, fault):
    def refused():
        with pytest.raises(InputError, match=f"{fault}.* limit"):
            env_of(text, tmp_path)

    gym.make(ID)  # the imports are no part of it
    assert peak_megabytes(refused) < 10


def test_wildcards_keep_a_large_model_sparse(tmp_path):
    text = HEAD.format(20_000) + "T: * : * : * 0\n" * 100 + "T: * identity\nO: * uniform\n"
    envs = []
    assert peak_megabytes(lambda: envs.append(env_of(text + "R: * : * : * : * 2", tmp_path))) < 30
    assert envs[0].unwrapped.problem.matrices.transitions.nnz == 20_000


def damaged(text, generator):
    words = re.findall(r"\s+|:|[^\s:]+", text)
    strays = [*words, *"*:#-.\0\n", "uniform", "identity", "reset", "start", "include", "exclude"]
    strays += ["1e999", "nan", "-1", "1e-320", "99999", "0" * 40, "٣", "²", "states: 2", "T:"]
    for _ in range(generator.randint(1, 4)):
        place = generator.randrange(len(words) + 1)
        cut, added = generator.choice([0, 1, 1, 2, 9, 999]), generator.choice([0, 1, 1, 2])
        words[place : place + cut] = generator.choices(strays, k=added)
    data = bytearray("".join(words).encode())
    if data and generator.random() < 0.2:
        data[generator.randrange(len(data))] = generator.randrange(256)
    return bytes(data)


@pytest.mark.parametrize("files", [3, pytest.param(400, marks=pytest.mark.long)])
def test_a_damaged_file_gives_a_sound_model_or_an_input_error(tmp_path, files):
    generator, faults, models = random.Random(0), [], 0
    for seed in range(files):
        text = RandomFile(seed).text if seed % 4 else PUMP
        for _ in range(100):
            try:
                matrices = env_of(damaged(text, generator), tmp_path).unwrapped.problem.matrices
            except InputError as error:
                faults.append(str(error))
                continue
            models += 1
            for chances in (matrices.transitions, matrices.emissions, matrices.start[None]):
                np.testing.assert_allclose(chances.sum(axis=1), 1)
            assert np.isfinite(matrices.expected_rewards).all()
    assert min(models, len(faults)) > files
    assert [each for each in faults if ", line " not in each or not each.isprintable()] == []


def test_a_colon_before_the_chance_is_named(tmp_path):
    text = "discount: 0.9\nstates: 1\nactions: 1\nobservations: 1\nT: 0 : 0 : 0 : 1.0\n"
    with pytest.raises(InputError, match=r"line 5: .* no colon before"):
        env_of(text, tmp_path)
