import pytest

import almostsure as asu

MODEL = asu.parse_model(
    """dtmc const int T = 2; const double LRA = 0.5; const int Tmax = 3; const int K = 2;
    module m x : [0..2]; [] true -> (x'=min(x+1,2)); endmodule label "a" = x=0; label "b" = x=2;"""
)


def answers(properties, **options):
    return [each.value if each.holds is None else each.holds for each in asu.check_all(MODEL, properties, **options)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("P>=1/T [ F x=2 ]", [True]),
        ("P>LRA [ F<=Tmax x=T {x=0} ]", [True]),
        ("P=? [ T>x U[1,T] x=T ]", [1]),
        ("T>1 & P>LRA [ X x=2 ]", [False]),
        ("P=? [ F<=T (x=2) ]", [1]),
        ("P=? [ F[1,K>1?2:3] x=2 ]", [1]),
        ("P=? [ F<=K>1?1:3 x=2 ]", [0]),
        ("P>=K>1?1:0 [ X x=2 ]", [False]),
        ("P>0.5 [ X x=2 {x>0}{max} ] P>0.5 [ X x=2 {true}{min}{max} ]", [True, False]),
        ('P=? [ X "b" ] "two": P max=? [ F "b" ] x=0', [0, 1, True]),
        ("x=0\n(x=1); 2^3^2", [True, False, 512]),
        ('label "c" = x=0;\n"c"', [True]),
        ('// a comment\n"a" & !"b"', [True]),
        ("// a comment\nx=2", [False]),
        ("// not P=? [ F a ]\nF b /* nor; this\none */\n# it's the last\nX 'x=2'", [1, 0]),
        ("a &\n  X b", [0]),
    ],
)
def test_what_is_read_as_text_is_read_from_a_file(text, expected, tmp_path):
    assert answers(text) == expected
    if "&\n" not in text:
        path = tmp_path / "p.txt"
        path.write_text(text)
        assert answers(path) == answers(str(path)) == expected


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("<<1>> Pmax=? [ F x=2 ]", "coalition operator <<1>>"),
        ('<<a,b>> R{"r"}>=2 [ F x=2 ]', "coalition"),
        ("[[*]] (P>0 [ F x=2 ] & P>0 [ F x=1 ])", "coalition"),
        ("<<p:q>>max=? (P [ F x=1 ] + P [ F x=2 ])", "coalition"),
        ("P(path)=? [ F x=2 ]", "P(path)"),
        ('R{"a"}/{"b"}maxmin=? [ C<=k ]', "ratio of two rewards"),
        ('R=? [ C{"r"}<=k ]', "reward bound"),
        ("P=? [ G P>0 [ true U^{time<=3,steps<2} x=2 ] ]", "more than one bound"),
        ("P=? [ F<=2,<=3 x=2 ]", "more than one bound"),
        ('P=? [ HOA: {"file", "a" <- "b"} ]', "HOA"),
        ("filter(store, x)", "store"),
        ("sin(x)>0", "function sin"),
    ],
)
def test_an_unsupported_operator_costs_one_property(text, name):
    constants = {"k": 1} if "<=k" in text else {}
    first, refused, last = asu.check_all(MODEL, f"P=? [ X x=1 ]\n{text}\nP=? [ X x=2 ]", constants=constants)
    assert (first.value, last.value, refused.line) == (1, 0, 2)
    assert name in refused.cause


def test_a_file_named_ltl_may_hold_properties(tmp_path):
    path = tmp_path / "p.ltl"
    path.write_text('const int k = 1;\nP=? [ F<=k "b" ]\n')
    assert answers(path) == [0]
    path.write_text('// just a label\n"a"\nT <-> a\n')
    assert [str(each) for each in asu.load_properties(path)] == ["a", '"T" <-> a']


def test_an_error_in_several_lines_is_that_of_the_better_reading():
    for text, line in (("F a\nF b\nF (", 3), ("a &\nb &\nc )", 3)):
        with pytest.raises(asu.InputError) as caught:
            asu.parse_properties(text)
        assert caught.value.line == line
