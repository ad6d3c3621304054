import pytest

from adapters.cli.app import COMMANDS, main


@pytest.mark.parametrize("command", ["", *COMMANDS, "benchmark warm-start"])
def test_a_flag_is_shown_without_a_value(command, capsys):
    assert main([*command.split(), "--help"]) == 0
    shown = capsys.readouterr().out
    assert "--help" in shown
    assert "<bool>" not in shown
