import time

from reports.cli import console


def test_without_a_terminal_no_line_is_repeated(monkeypatch, capsys):
    monkeypatch.setattr(console, "QUIET_SECONDS", 0.005)
    monkeypatch.setattr(console, "LINE_EVERY_SECONDS", 0.005)
    printed = ""
    with console.progress() as report:
        for stage in ("Compiling", "Fitting"):
            report(stage, 0, 1)
            while stage not in printed:
                time.sleep(0.1)
                printed += capsys.readouterr().err
    assert printed.replace("Starting ...\n", "") == "Compiling ...\nFitting ...\n"
