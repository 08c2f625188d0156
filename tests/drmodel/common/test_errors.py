import copy

import pytest

from drmodel.common.errors import InputError, input_error_at, located
from drmodel.common.files import read_text, write_text


def test_places_stand_from_the_outermost_and_an_empty_one_is_left_out():
    with pytest.raises(InputError) as caught, located("a.toml"), located(""), located("reserve"):
        raise InputError("max is negative.")
    assert str(caught.value) == "a.toml: reserve: max is negative."
    assert caught.value.places == ("a.toml", "reserve")


def test_a_place_is_named_once_even_in_a_copy_of_the_error():
    error = copy.deepcopy(input_error_at("a.toml", "is empty."))
    with pytest.raises(InputError) as caught, located("a.toml"), located("a.toml"):
        raise error
    assert str(caught.value) == "a.toml: is empty."


@pytest.mark.parametrize(
    "use", [lambda path: read_text(path, 9), lambda path: write_text(path, "")]
)
def test_a_file_that_its_caller_names_too_is_named_once(tmp_path, use):
    with pytest.raises(InputError) as caught, located(tmp_path):
        use(tmp_path)
    assert str(caught.value).count(str(tmp_path)) == 1
