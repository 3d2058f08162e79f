"""A command offers the options that it takes, and warns of one that has no effect."""

import pytest

from lmmcore.cli.main import build_parser

LINKS = "from,to,capacity\nP,Q,100\n"
NETWORK = {"links": [{"id": "x", "source": "P", "target": "Q", "capacity": 1}]}


@pytest.mark.parametrize(
    ("line", "option"),
    [
        ("route n --services a --services b", "--services"),
        ("route n --time-limit 1 --time 2", "--time-limit"),
        ("convert n -o a --output b", "--output"),
        ("upgrade n --target 1 --target 2", "--target"),
        ("verify n r --links duplex --links directed", "--links"),
        ("generate --seed 0 --seed 1", "--seed"),
        ("bench --methods auto --methods levels", "--methods"),
        ("route n --solver-option a=1 --solver-option a=2", "--solver-option a"),
    ],
)
def test_an_option_given_twice(line, option):
    with pytest.warns(UserWarning, match=f"{option} is given more than once"):
        build_parser().parse_args(line.split())


@pytest.mark.filterwarnings("error")
def test_repeats_that_lose_nothing():
    line = "batch n --seed 1 --seed 1 -o a -o b --traffic s t --traffic u"
    arguments = build_parser().parse_args(line.split())
    assert (arguments.seed, len(arguments.output), arguments.traffic) == (1, 2, ["s", "t", "u"])


def test_the_last_value_is_used(cli, write):
    first, last = (write(f"{n}.csv", f"from,to,demand\nP,Q,{n}\n") for n in (300, 90))
    printed = cli("convert", write("l.csv", LINKS), "--services", first, "--services", last)
    assert '"demand": 90' in printed.out
    assert "warning: --services" in printed.err


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (LINKS, ["--capacity", "5"]),
        (LINKS, ["--service-columns", "source=1,target=2"]),
        (LINKS, ["--pair-directions"]),
        (LINKS, ["--demand", "cap"]),
        (LINKS.encode("utf-16"), ["--encoding", "cp1250"]),
        (NETWORK, ["--decimal", "comma"]),
    ],
)
def test_a_reading_option_without_effect(cli, write, content, words):
    assert f"Warning: {words[0]} has no effect" in cli("convert", write("n", content), *words).err


def test_reading_options_that_are_heeded(cli, write):
    links = write("l.csv", "x;y;capacity\nP;Q;1,5\nQ;R;\n")
    words = (
        "--capacity 5 --decimal comma --encoding cp1250 --columns source=x,target=y --demand cap"
    )
    services = "--services", write("d.csv", "P,R,1\n")
    columns = "--service-columns", "source=1,target=2,demand=3"
    assert "arning" not in cli("convert", links, *words.split(), *services, *columns).err


def test_services_that_are_replaced(cli, write):
    path = write("n.json", NETWORK | {"services": [{"id": "s", "source": "P", "target": "Q"}]})
    assert "Warning: --all-pairs takes the place" in cli("convert", path, "--all-pairs").err


@pytest.mark.parametrize(
    ("command", "refused"),
    [
        ("upgrade", "--method"),
        ("upgrade", "--grid"),
        ("upgrade", "--worst"),
        ("solve", "search"),
        ("bench", "or all (default: 3)"),
    ],
)
def test_help_offers_nothing_that_is_refused(command, refused, capsys):
    def help_of(name):
        with pytest.raises(SystemExit):
            build_parser().parse_args([name, "--help"])
        return " ".join(capsys.readouterr().out.split())

    assert refused in help_of("route")
    assert refused not in help_of(command)


def test_a_hidden_option_is_still_parsed(cli, write):
    words = "upgrade", write("l.csv", LINKS), "--all-pairs", "--split", "--target", 150
    assert cli.json(*words, "--method", "auto")["status"] == "optimal"
    assert "neither a method nor" in cli(*words, "--worst", 1, code=2).err
