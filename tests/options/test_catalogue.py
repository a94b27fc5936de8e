import inspect

import brood_dist as bd
from brood_dist.options.catalogue import SAMPLE_OPTIONS
from brood_dist.options.declaration import Group
from tests.helpers import command


def test_the_signature_has_the_declared_options_and_defaults():
    parameters = dict(inspect.signature(bd.sample).parameters)
    del parameters["data"]
    assert {name: parameter.default for name, parameter in parameters.items()} == {
        option.name: option.default for option in SAMPLE_OPTIONS
    }


def test_help_and_docstring_show_every_option_in_its_group(capfd):
    text = command(capfd, "sample", "--help")[1]
    for shown, spelled in ((text, "--{}"), (bd.sample.__doc__, "\n{} :")):
        starts = [shown.index(f"{group.value}{':' if shown is text else '**'}") for group in Group]
        assert starts == sorted(starts)
        sections = dict(zip(Group, map(slice, starts, [*starts[1:], None]), strict=True))
        for option in SAMPLE_OPTIONS:
            name = option.name.replace("_", "-").replace("store", "output")
            assert (
                spelled.format(name if shown is text else option.name)
                in shown[sections[option.group]]
            )
