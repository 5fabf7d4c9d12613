import numpy as np
import pytest

from nlcap import InputError, TooLargeError
from nlcap.files.explaining import read_and_explain

COUNTS = np.random.default_rng(1).integers(500, 3000, (2, 3, 3, 2))


def table(header="a,b,r,s,count", row="{a},{b},{r},{s},{n}"):
    rows = [
        row.format(a=a, b=b, r=r, s=s, n=n, dotted=f"{n:,}".replace(",", "."))
        for (r, s, a, b), n in np.ndenumerate(COUNTS)
    ]
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def counts(written):
    return lambda text, **options: read_and_explain(written(text), **options).box.counts.tolist()


@pytest.mark.parametrize(
    "text",
    [
        table("x,y,a,b,count"),
        table("a,b,x,y,N", "{r},{s},{a},{b},{n}"),
        table("va,vb,ca,cb,n"),
        table("x,y,a,b,weight"),
        table("bin,x,y,a,b,n", "7,{a},{b},{r},{s},{n}"),
        table("x,y,a,b,n\n(deg),(deg),-,,1/s"),
        "```csv\n" + table() + "```\n",
        table("Alice's setting,Bob's setting,Alice's outcome,Bob's outcome,Counts (10 s)"),
        table("settingA,settingB,a,b,coincidences"),
        table("x,y,Outcome (Alice),Outcome (Bob),Count"),
        table("basis_1,basis_2,alice,bob,occurrences"),
        table("x,y,a,b,count,p,n", "{a},{b},{r},{s},{n},0.1,7"),
        table("#,x,y,a,b,n", "9,{a},{b},{r},{s},{n}"),
        table("# x y a b n", "  {a}   {b} {r}\t{s} {n} "),
        "# settings a b and outcomes r s\n" + table("x y a b n", "{a} {b} {r} {s} {n}"),
        table("|x|y|a|b|n|\n|---|---|---|---|---|", "| {a} | {b} | {r} | {s} | {n} |"),
        "sep=;\n" + table("a;b;r;s;n", "{a};{b};{r};{s};{dotted}"),
        table("a,b,r,s,n,note", '{a},{b},{r},{s},{n},"two\nlines, ""quoted"""'),
        table("a,b,r,s,n,,", "{a},{b},{r},{s},{n},,") + ",,,,,,S = 2.5\n",
        table() + "Total,,,,99999\n\x1a",
        'A 5" crystal\n' + table(),
    ],
)
def test_headers_and_layouts(counts, text):
    assert counts(text) == COUNTS.tolist()


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("i,j,k,l,m", "a=i,b=j,r=k,s=l,count=m"),
        ("i,j,k,l,m", "I, J, K, L, M"),
        ("i,j,k,l,m", ["i", "j", "k", "l", "m"]),
        ("x,y,a,b,weight", {"count": "weight"}),
        ("x,y,a,b,weight", {"count": 5}),
        ("i,j,a,b,n", "alice_setting=i,bob_setting=j"),
        ("a,b,A,B,n", "a,b,A,B,n"),
        ("", "1,2,3,4,5"),
    ],
)
def test_columns_settles_the_rest(counts, header, columns):
    assert counts(table(header), columns=columns) == COUNTS.tolist()


@pytest.mark.parametrize(
    ("spellings", "labels"),
    [
        (["2", "1", "２"], ("1", "2")),
        (["+1", "−1", "1.0"], ("−1", "+1")),
        (["−", "+", "-"], ("+", "−")),
        (["112,5°", "22,500", "112.5 deg"], ("22,500", "112,5°")),
        (["1", "(1)", "1.0"], ("(1)", "1")),
        (["1", "1-", "1.0"], ("1-", "1")),
        (["A10", "A2", "A10"], ("A2", "A10")),
        (["1" * 20, "1" * 19 + "0", "1" * 20], ("1" * 19 + "0", "1" * 20)),
    ],
)
def test_spellings_of_one_label(written, spellings, labels):
    box = read_and_explain(
        written("a;b;r;s;n\n" + "".join(f"0;0;{r};0;5\n" for r in spellings))
    ).box
    assert box.labels.alice_outcomes == labels
    assert box.counts.ravel().tolist() == [5, 10]


@pytest.mark.parametrize(("upper", "lower"), [("A", "a"), ("None", "none")])
def test_case_matters_unless_the_spellings_take_turns(written, upper, lower):
    side_by_side = table().replace("\n0,", f"\n{upper},").replace("\n1,", f"\n{lower},")
    reading = read_and_explain(written(side_by_side))
    assert reading.box.labels.alice_settings == ("2", upper, lower)
    assert len(reading.doubts) == (upper == "None")
    in_turns = table().replace("\n0,0,", f"\n{upper},0,").replace("\n0,1,", f"\n{lower},1,")
    assert read_and_explain(written(in_turns)).box.labels.alice_settings == ("1", "2", upper)


def test_the_report_says_what_was_assumed(written):
    text = "Größe\nx;y;a;b;n;note\n0;0;H;0;1.234\n0;0;h;1;2,5\nSum;;;;1\n"
    understood = read_and_explain(written(text, encoding="cp1252")).understood
    for phrase in (
        "settings x, y; outcomes a, b; counts n",
        "decimal commas; points between thousands",
        "skipped 1 row",
        "Windows-1252 text, split at semicolons",
        "header on line 2",
    ):
        assert phrase in understood


def test_decimal_settles_a_doubt(counts):
    text = "a;b;r;s;n\n0;0;0;0;2,125\n0;0;0;1;3\n"
    with pytest.raises(InputError, match=r'line 2: the count "2,125" could be.*--decimal'):
        counts(text)
    assert np.ravel(counts(text, decimal=",")).tolist() == [2.125, 3]
    assert np.ravel(counts(text, decimal=".")).tolist() == [2125, 3]


def test_encoding_names_a_code_page(written):
    path = written("a,b,r,s,n\n0,0,да,0,5\n0,0,нет,0,7\n", encoding="cp1251")
    assert read_and_explain(path).box.counts.ravel().tolist() == [5, 7]
    assert read_and_explain(path, encoding="cp1251").box.labels.alice_outcomes == ("да", "нет")
    with pytest.raises(InputError, match="not text in ascii"):
        read_and_explain(path, encoding="ascii")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("x,y,a,b,n,p"), "line 2: the row is cut short"),
        (table("x,y,a,b,count,hits", "{a},{b},{r},{s},{n},1{n}"), 'columns="count=hits"'),
        (table("i,j,k,l,m"), 'likeliest header has "i", "j".*--columns'),
        (table() + "#N/A,0,0,0,5\n", 'line 38: a is "#N/A"'),
        (table() + "0,#REF!,0,0,5\n", 'line 38: b is "#REF!"'),
        (table() + "0,0,1*,0,5\n", r'line 38: r is "1\*"'),
        (table() + "0,about 1,0,0,5\n", 'line 38: b is "about 1"'),
        (table() + "0,inf,0,0,5\n", 'line 38: b is "inf"'),
        (table("Alice,Bob,A,B,n"), '"a=Alice,b=Bob,r=A,s=B".*"a=A,b=B,r=Alice,s=Bob"'),
        (table("a,b,A,B,n"), "--columns"),
        (table() + "0,0,0,0,\n", "line 38: count is empty"),
        (table() + '0,0,0,0,1.5\n0,0,0,0,"1,5"\n', "line 39.*another decimal mark"),
        (table("a,b,r,s,count,") + "0,0,0,0,1,234\n", "line 38: more fields"),
        (table("a,b,r,s,n,note") + '0,0,0,0,1,"oops\n0,0,0,0,1,fine\n', "line 38.*quotes"),
        ("t x y a b\n0 0 1 1\n", "line 2: fewer fields"),
    ],
)
def test_doubts_are_errors(counts, text, message):
    with pytest.raises(InputError, match=message):
        counts(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,a,b\n" + "".join(f"{i},0,0,0\n" for i in range(2000)), "line 1026.*x.*1,024"),
        ("a,b,r,s\n" + "".join(f"{i % 2},0,0,{i // 4}\n" for i in range(1200)), "1026.*s.*256"),
        ("x,y,a,b\n" + "0" * 2**21, "line is longer"),
    ],
    ids=["settings", "outcomes", "line"],
)
def test_limits(counts, text, message):
    with pytest.raises(TooLargeError, match=message):
        counts(text)
