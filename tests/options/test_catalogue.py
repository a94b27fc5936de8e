import inspect
import re

import brood_dist as bd
from brood_dist.options.catalogue import SAMPLE_OPTIONS
from brood_dist.options.declaration import Group
from brood_dist.options.modelling import CHOSEN_UNLESS_GIVEN
from tests.helpers import command

FLAG, PARAMETER = r"^  (?:-\w, )?--([\w-]+)", r"^(\w+) :"
BESIDES = {"help", "log_columns", "ranks_columns", "curves_columns", "na_values_in"}


def test_the_signature_has_the_declared_options_and_defaults():
    parameters = dict(inspect.signature(bd.sample).parameters)
    del parameters["data"]
    assert {name: parameter.default for name, parameter in parameters.items()} == {
        own.name: None if own.name in CHOSEN_UNLESS_GIVEN else own.default for own in SAMPLE_OPTIONS
    }


def test_help_and_docstring_show_every_option_in_its_group(capfd):
    text = command(capfd, "sample", "--help")[1]
    for shown, heading, entry in ((text, "{}:", FLAG), (bd.sample.__doc__, "{}\n---", PARAMETER)):
        starts = [shown.index(heading.format(group.value)) for group in Group]
        assert starts == sorted(starts)
        for group, section in zip(Group, map(slice, starts, [*starts[1:], None]), strict=True):
            found = {name.replace("-", "_") for name in re.findall(entry, shown[section], re.M)}
            found = {"store" if name == "output" else name for name in found - BESIDES}
            assert found == {option.name for option in SAMPLE_OPTIONS if option.group is group}


def test_ten_options_come_first_and_the_tuning_and_the_papers_last():
    assert [option.group for option in SAMPLE_OPTIONS[:11]].count(Group.COMMON) == 10
    assert list(Group)[-2:] == [Group.TUNING, Group.PAPER]
