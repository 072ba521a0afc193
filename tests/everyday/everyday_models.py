"""Seeded models in the PRISM language, of the shapes that people write, with 50 to 5,000 states.

Each has the labels "goal", "bad" and "busy", and the reward structures "cost" and "level". A third, "profit", has
negative rewards. The same commands make a dtmc, an mdp or a ctmc.
"""

import math
import random
from dataclasses import dataclass, field
from fractions import Fraction

FEWEST_STATES, MOST_STATES = 50, 5_000


@dataclass
class Sketch:
    """A command is an action, a guard, and a list of weights with their updates."""

    ranges: dict
    commands: list
    goal: str
    bad: str
    busy: str
    level: str
    constants: dict = field(default_factory=dict)


def rare(rng):
    return Fraction(1, 10 ** rng.choice([2, 3, 3, 4, 6, 9]))


def up(name, top, step=1):
    return f"({name}'=min({name}+{step},{top}))"


def down(name, step=1):
    return f"({name}'=max({name}-{step},0))"


def grid(rng, size):
    """A robot on a slippery floor, with pits that trap it or only cost it."""
    width = max(round(math.sqrt(size) * rng.choice([0.3, 1, 1])), 2)
    x, y = width - 1, size // width - 1
    moves = {"east": up("x", x), "west": down("x"), "north": up("y", y), "south": down("y")}
    sideways = {"east": "north south", "west": "north south", "north": "east west", "south": "east west"}
    pit = f"mod({rng.randint(2, 7)}*x+{rng.randint(2, 7)}*y,{rng.choice([11, 23, 97])})=5"
    guard, slip = rng.choice(["true", f"!({pit})"]), rng.choice([0, 1, 1, 3])
    commands = []
    for name in rng.choice([list(moves), list(moves), ["east", "north", "west"]]):
        astray = rng.choice([[moves[other] for other in sideways[name].split()], ["true"]])
        commands.append((name, guard, [(8, moves[name]), *((slip, update) for update in astray)]))
    if rng.random() < 0.3:
        commands.append(("drift", guard, [(1, update) for update in moves.values()]))
    return Sketch({"x": x, "y": y}, commands, f"x={x} & y={y}", pit, "x>y", "x")


def queues(rng, size):
    """Two queues in a row, whose operator may turn jobs away or work faster."""
    first = max(round(math.sqrt(size) * rng.choice([0.5, 1])), 2) - 1
    second = size // (first + 1) - 1
    arrive, hand_on, leave = (rng.randint(2, 5) for _ in range(3))
    pass_job = f"(p'=p>0&q<{second}?p-1:p)&(q'=p>0&q<{second}?q+1:q)"

    def serve(arriving, handing):
        return [(arrive, arriving), (handing, pass_job), (leave, down("q"))]

    commands = [("admit", "true", serve(up("p", first), hand_on))]
    commands += [("refuse", f"p>{rng.choice([0, first // 2])}", serve("true", hand_on))] * rng.randint(0, 1)
    commands += [("hurry", "p>0", serve(up("p", first), 2 * hand_on))] * rng.randint(0, 1)
    goal = rng.choice([f"p={first}", f"q={second}", f"p+q={min(first, 8)}"])
    return Sketch({"p": first, "q": second}, commands, goal, f"q>{second // 2} & p=0", "p>0", "p+q")


def gambler(rng, size):
    """Where the bets are fair, all choices are tied."""
    top, edge = size - 1, rng.choice([0, 0, 0, 1, -1])
    floor = rng.choice(["m>0", "true"])
    commands = [
        (f"bet{stake}", f"{floor} & m<={top - stake}", [(50 + edge, up("m", top, stake)), (50, down("m", stake))])
        for stake in sorted({1, *rng.sample([2, 3, 5, 10], rng.randint(0, 2))})
    ]
    return Sketch({"m": top}, commands, f"m={top}", "m=0", f"m>{top // 2}", "mod(m,3)", {"m": top // 3})


def peers(rng, size):
    """Equal processes, so that any order of them is as good as another. It is bad if all wait at once."""
    phases = rng.choice([3, 3, 3, 4])
    names = [f"s{index}" for index in range(max(int(math.log(size, phases)), 2))]
    top, back = phases - 1, rng.randint(1, 3)
    inside = "+".join(f"({name}={top}?1:0)" for name in names)
    commands = []
    for name in names:
        commands.append(("try", f"{name}<{top}", [(2, up(name, top)), (back, down(name))]))
        commands.append(("release", f"{name}={top}", [(1, f"({name}'=0)"), (1, "true")]))
    goal, bad = f"{inside}={len(names)}", " & ".join(f"{name}=1" for name in names)
    return Sketch(dict.fromkeys(names, top), commands, goal, bad, f"{inside}>0", inside)


def machine(rng, size):
    """Wear that grows, and a replacement that takes every state to one hub."""
    modes = rng.choice([1, 2, 4])
    top = size // (modes + 1) - 1
    wear = [(5, "true"), (3, up("w", top)), (1, up("w", top, 3)), (1, f"(k'=mod(k+1,{modes + 1}))")]
    commands = [
        ("run", f"w<{top}", [*wear, (rng.choice([0, rare(rng)]), f"(w'={top})")]),
        ("replace", f"w>={rng.choice([0, top // 2, top])}", [(1, "(w'=0)&(k'=0)")]),
        ("mend", f"k=1 & w<{top}", [(3, down("w", 2)), (1, "(k'=0)")]),
    ]
    return Sketch({"w": top, "k": modes}, commands, f"w={top}", f"w={top // 2} & k=1", "k=0", "floor(w/10)")


def sender(rng, size):
    """Chunks that are sent again a few times, over a quick channel or a safe one."""
    tries = rng.randint(2, 6)
    top, loss = size // (tries + 1) - 1, rng.choice([Fraction(1, 4), rare(rng)])
    sent, sending = "(n'=n+1)&(r'=0)", f"n<{top} & r<{tries}"
    commands = [
        ("quick", sending, [(1, sent), (loss, "(r'=r+1)")]),
        ("safe", sending, [(1, sent), (1, "true"), (loss / 2, "(r'=r+1)")]),
    ]
    commands += [("restart", rng.choice([f"r={tries}", f"n={top} | r={tries}"]), [(1, "(n'=0)&(r'=0)")])] * rng.randint(
        0, 1
    )
    return Sketch({"n": top, "r": tries}, commands, f"n={top}", f"r={tries}", "r>0", "r")


def islands(rng, size):
    """Many small rings, with ferries between them."""
    ring = rng.choice([2, 5, 12])
    top, ferry = size // ring - 1, rng.choice([1, 1, rare(rng)])
    sail = [(ferry, up("i", top)), (rng.choice([0, ferry]), down("i")), (1, "(a'=1)")]
    commands = [
        ("walk", "true", [(2, f"(a'=mod(a+1,{ring}))"), (rng.randint(0, 1), f"(a'=mod(a+{ring - 1},{ring}))")]),
        ("sail", f"a=0 & i<{top}", sail),
    ]
    return Sketch({"i": top, "a": ring - 1}, commands, f"i={top}", "mod(i,7)=3 & a=1", "a=0", "mod(i*a,4)")


def network(rng, size):
    """Every state is near every other, so elimination fills in."""

    def hop():
        return f"(v'=mod({rng.randint(2, 9)}*v+{rng.randrange(size)},{size}))"

    commands = [
        (f"route{index}", guard, [(rng.randint(1, 4), update) for update in (hop(), hop(), f"(v'=mod(v+1,{size}))")])
        for index, guard in enumerate(["true", "mod(v,2)=0", "mod(v,3)=0"][: rng.randint(1, 3)])
    ]
    return Sketch({"v": size - 1}, commands, f"v={size - 1}", f"v={size // 2}", "mod(v,5)<2", "mod(v,4)")


FAMILIES = [grid, grid, queues, queues, gambler, peers, machine, sender, islands, network]


def add_habits(rng, sketch):
    """What authors add to any model."""
    commands, names = sketch.commands, list(sketch.ranges)
    home = "&".join(f"({name}'=0)" for name in names)
    if rng.random() < 0.5:
        wait = ("wait", rng.choice(["true", "true", sketch.busy]), [(1, "true")])
        commands.insert(rng.choice([0, len(commands)]), wait)
    if rng.random() < 0.2:
        commands.append(("home", rng.choice(["true", sketch.bad]), [(1, home), (rng.randint(0, 1), "true")]))
    if rng.random() < 0.2:
        commands.append(("twin", *rng.choice(commands)[1:]))
    if rng.random() < 0.2:
        index = rng.randrange(len(commands))
        commands[index] = (*commands[index][:2], [*commands[index][2], (rare(rng), home)])
    for trap, chance in ((sketch.goal, 0.2), (sketch.bad, 0.35)):
        if rng.random() < chance:
            commands[:] = [(action, f"({guard}) & !({trap})", updates) for action, guard, updates in commands]


def command_text(kind, action, guard, updates):
    total = 1 if kind == "ctmc" else sum(weight for weight, _ in updates)
    branches = " + ".join(f"{Fraction(weight) / total}:{update}" for weight, update in updates if weight)
    return f"  [{action}] {guard} -> {branches};"


def profit_lines(sketch, actions):
    """Prices or wages for the steps of a path that is not over, a prize at the goal, and a penalty."""
    # A generator of its own leaves the other draws of a seed as they are.
    rng = random.Random(str(sketch))
    going, prices = f"!({sketch.goal}) & !({sketch.bad})", rng.choice([[-1], [0, -1], [-2, -1, 1], [1, 2, 3], [0]])
    lines = [f"  [{action}] {going} : {rng.choice(prices)};" for action in actions]
    lines.append(f"  {going} & ({sketch.busy}) : {rng.choice([0, 0, 2, -1.5, -1000])};")
    lines.append(f"  {sketch.goal} : {rng.choice([0, 0, 5])};")
    lines.append(f"  {sketch.bad} : {rng.choice([0, 0, -7])};")
    return ['rewards "profit"', *lines, "endrewards"]


def model_text(rng, size):
    kind, sketch = rng.choice(["mdp", "mdp", "mdp", "dtmc", "ctmc"]), rng.choice(FAMILIES)(rng, size)
    add_habits(rng, sketch)
    start = {name: sketch.constants.get(name, 0) for name in sketch.ranges}
    several = rng.random() < 0.2
    lines = [kind, "module main"]
    for name, top in sketch.ranges.items():
        lines.append(f"  {name} : [0..{top}]{'' if several else f' init {start[name]}'};")
    lines += [*(command_text(kind, *command) for command in sketch.commands), "endmodule"]
    if several:
        lines.append(f"init {' & '.join(f'{name}>={at} & {name}<={at + 1}' for name, at in start.items())} endinit")
    lines += [f'label "{name}" = {getattr(sketch, name)};' for name in ("goal", "bad", "busy")]
    actions = sorted({action for action, _, _ in sketch.commands})
    prices = rng.choice([[1], [0, 1, 1], [0, 1, 2, 5], [1, 2, 3]])
    lines += ['rewards "cost"', *(f"  [{action}] true : {rng.choice(prices)};" for action in actions), "endrewards"]
    lines += ['rewards "level"', f"  true : {sketch.level};", "endrewards"]
    return "\n".join(lines + profit_lines(sketch, actions)) + "\n"


def everyday_model(seed, parse, most_states=MOST_STATES):
    """The text of a model and what `parse` makes of it. Sizes are spread evenly on a logarithmic scale."""
    rng = random.Random(seed)
    while True:
        text = model_text(rng, round(FEWEST_STATES * (most_states / FEWEST_STATES) ** rng.random()))
        model = parse(text)
        if model.num_states >= FEWEST_STATES:
            return text, model
