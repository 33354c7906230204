import pytest
from click.testing import CliRunner

from lsl_bridge.cli.cue import command
from lsl_bridge.cues.plan import load_plan
from lsl_bridge.errors import BridgeError
from tests.consumers.pages import snippets


@pytest.fixture
def documented(tmp_path):
    for name in ("left.png", "right.png"):
        (tmp_path / name).touch()
    (path := tmp_path / "cues.yaml").write_text(snippets("cues.md", "yaml")[0])
    return path


def order_of(plan):
    return "".join(cue.marker[0] for cue in plan.cues if cue.image)


def test_each_repetition_is_shuffled_anew_and_trials_stay_whole(documented):
    plan = load_plan(documented)
    order, crosses = order_of(plan), plan.cues[1:-1:2]
    assert {order[at : at + 2] for at in range(0, 20, 2)} == {"lr", "rl"}
    assert {cue.marker for cue in crosses} == {"fixation"}
    assert len({cue.seconds for cue in crosses if 1 <= cue.seconds <= 2}) == 20


def test_a_seed_gives_the_same_experiment_in_every_release(documented):
    plan = load_plan(documented)
    assert (order_of(plan), round(plan.cues[1].seconds, 3)) == ("rllrlrlrrlrllrrllrlr", 1.151)
    assert order_of(load_plan(documented, seed=0)) != order_of(plan)


def test_a_drawn_seed_repeats_the_run(documented):
    documented.write_text(documented.read_text().replace("seed: 7", ""))
    plans = [load_plan(documented) for _ in range(3)]
    assert len({plan.seed for plan in plans}) > 1
    assert load_plan(documented, plans[0].seed) == plans[0]


@pytest.mark.parametrize(
    ("step", "marker", "ends_on"),
    [
        ('text: "No\\nmore"', "No", "Space"),
        ("text: 010", "010", "Space"),
        ("{image: .\\left.png, beep: true}", "left.png", "Space"),
        ("{text: Listen, sound: left.png}", "Listen", "its end"),
        ("beep: true", "beep", "its end"),
        ("seconds: 2", "blank", "time"),
        ("{rating: Why, seconds: 2, marker: 12}", "12", "answer"),
    ],
)
def test_a_cue_has_a_marker_and_an_end_by_default(documented, step, marker, ends_on):
    documented.write_text(f"steps:\n  - {step}\n")
    assert [(cue.marker, cue.ends_on) for cue in load_plan(documented).cues] == [(marker, ends_on)]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("txt: a", "text"),
        ("text: no", "in quotes"),
        ("text: #1", "needs quotes"),
        ("{text: a, image: left.png}", "already has `text`"),
        ("image: absent.png", "there is no file"),
        ("marker: a", "Give one of"),
        ("seconds: [2, 1]", "shortest and longest"),
        ("seconds: .nan", "seconds"),
        ("{text: a, seconds: 1,5}", "5"),
        ("{text: a, shuffle: true}", "Only a group"),
        ("{seconds: 1, steps: [text: a]}", "A group has only"),
        ("{rating: a, scale: [0, 100]}", "2 to 11 answers"),
        ("{repeat: 9999, steps: [{repeat: 9999, text: a}]}", "99980001 cues"),
        ("text: a\nalpha: {closed: a, open: b}", "No cue has the marker `b`"),
    ],
)
def test_a_mistake_is_named_with_its_file(documented, step, message):
    documented.write_text(f"steps:\n  - {step}\n")
    with pytest.raises(BridgeError, match=r"cues\.yaml") as refusal:
        load_plan(documented)
    assert message in str(refusal.value).replace(str(documented), "")


def test_the_example_is_listed_without_a_bridge():
    listing = CliRunner().invoke(command, ["eyes-open-closed", "--plan"]).stdout
    lines = [line.strip() for line in listing.splitlines()]
    assert lines.count("15.000 s  eyes_closed") == lines.count("15.000 s  eyes_open") == 4
    assert lines[-1] == "until answer  sleepiness"
