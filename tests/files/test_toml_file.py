import pytest

from schemas.errors import InputError
from schemas.fields import Section
from schemas.toml_file import load


class Meter(Section):
    tag: str
    factor: float = 1.0


class Site(Section):
    meters: dict[str, Meter]


CLEAN = '# Débit\n[meters.a]\ntag = "FT-101"\nfactor = 1.5\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(saved, encoding, line_end):
    site = load(saved(CLEAN.replace("\n", line_end), encoding), Site)
    assert site.meters == {"a": Meter(tag="FT-101", factor=1.5)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN.replace("factor", "facter"), "line 4, meters.a.facter: .*Did you mean 'factor'"),
        (CLEAN.replace("1.5", "1,5"), "line 4: .*decimal point"),
        (CLEAN.replace("1.5", "True"), "line 4: .*lower case"),
        (CLEAN.replace('"FT-101"', "“FT-101”"), "line 3: .*curly quotes"),
        (CLEAN.replace("= 1", "=\xa01"), "line 4: .*no-break space"),
        (f"```toml\n{CLEAN}```\n", "line 1: .*Remove the lines with ```"),
        (CLEAN.replace("FT", "Dé").encode("cp1252"), "line 3: is not UTF-8"),
        ("a = " + "1" * 5000, "number that is too long"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: repr(value[-30:]),
)
def test_a_bad_file_is_refused_with_its_place_and_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        load(saved(content), Site)
