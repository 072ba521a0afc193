"""One function for each parser. It takes any bytes, and may raise nothing but InputError or LimitExceeded."""

import io
import tarfile
import tempfile
import warnings
from pathlib import Path

import almostsure as asu
from almostsure.base.files import decode
from almostsure.base.supervision import supervised
from almostsure.logic.prism.binding import bind
from almostsure.models.loading import Blueprint

LIMITS = asu.Limits(states=40, automaton_states=200, seconds=1, memory=2**31)
_MODEL = Blueprint(
    asu.parse_model(
        """mdp const int N = 2; formula low = x < N;
        module m x : [0..N]; b : bool; [] true -> 0.5 : (x'=min(x+1, N)) + 0.5 : (b'=!b); endmodule
        label "a" = b; label "b" = x = 1;"""
    )
)
_CHOOSING = asu.parse_model(
    """mdp module m x : [0..2]; b : bool;
    [up] x<2 -> 0.5 : (x'=x+1) + 0.5 : (b'=true); [back] true -> (x'=0); endmodule label "top" = x=2;"""
)


def prism(data):
    asu.parse_model(decode(data))


def properties(data):
    for subject in asu.parse_properties(decode(data)):
        str(subject)
        bind(subject, _MODEL.scope, _MODEL.label_names, {})


def formula(data):
    parsed = asu.parse_formula(decode(data))
    assert asu.parse_formula(str(parsed)) == parsed


def hoa(data):
    for automaton in asu.read_hoa_stream(io.BytesIO(data)):
        assert asu.read_hoa(automaton.to_hoa()).num_states == automaton.num_states


def _load(files):
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        model = asu.load(Path(folder, next(iter(files))))
    _inspect(model)


def _inspect(model):
    for state in range(model.num_states):
        for choice in range(len(model.actions(state))):
            intervals = model.intervals(state, choice)
            lows, highs = zip(*intervals.values(), strict=True)
            assert sum(lows) <= 1 <= sum(highs) and (model.has_intervals or lows == highs)
            assert all(0 <= low <= high <= 1 and high > 0 for low, high in intervals.values())
            assert 0 <= min(intervals) <= max(intervals) < model.num_states
    for structure in range(len(model.reward_structures)):
        assert len(model.state_rewards(structure)) == model.num_states
        model.transition_rewards(structure)


def explicit(data):
    """A tilde separates the transitions from the labels, the states and the rewards."""
    parts = zip(["m.tra", "m.lab", "m.sta", "m.srew", "m.trew"], data.split(b"~"), strict=False)
    _load({name: content for name, content in parts if content or name == "m.tra"})


def drn(data):
    _load({"m.drn": data})


def umb(data):
    """Damage seldom survives a tar's checksums, so each `~name~content` becomes a member. Other data is the file."""
    parts, archive = data.split(b"~")[1:], io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as members:
        for name, content in zip(parts[::2], parts[1::2], strict=False):
            header = tarfile.TarInfo(name.decode("latin-1"))
            header.size = len(content)
            members.addfile(header, io.BytesIO(content))
    _load({"m.umb": archive.getvalue() if data.startswith(b"~") else data})


def jani(data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "m.jani")
        path.write_bytes(data)
        model, subjects = asu.load(path), asu.load_properties(path)
    _inspect(model)
    for subject in subjects:
        str(subject)
        bind(subject, Blueprint(model).scope, model.labels, {})


def policy(data):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "policy")
        path.write_bytes(data)
        asu.apply_policy(_CHOOSING, path).induced_chain()


TARGETS = {
    "prism": prism,
    "property": properties,
    "formula": formula,
    "hoa": hoa,
    "explicit": explicit,
    "drn": drn,
    "jani": jani,
    "umb": umb,
    "policy": policy,
}


def run(name, data):
    """Whether the parser accepts `data`."""
    try:
        with warnings.catch_warnings(), supervised(LIMITS):
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", asu.ModelWarning)
            TARGETS[name](data)
    except (asu.InputError, asu.LimitExceeded):
        return False
    return True
